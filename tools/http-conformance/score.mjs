// @ts-check
// Scores a results file of http-cache-tests as a shared cache, lists the
// failures, and exits with 1 if fewer tests pass than the floors given.
//
//   node score.mjs SUITE_DIR RESULTS.json REQUIRED OPTIMAL
//
// Tests for browsers or CDNs only do not count. A test passes when its result is
// exactly true and all it depends on passes. A test absent from the results
// fails, so a run cut short cannot score well.
import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'

/**
 * @typedef {object} Test
 * @property {string} id
 * @property {'required' | 'optimal' | 'check'} [kind]
 * @property {string[]} [depends_on]
 * @property {boolean} [browser_only]
 * @property {boolean} [cdn_only]
 */

const args = process.argv.slice(2)
if (args.length !== 4 || !args.slice(2).every(floor => /^\d+$/.test(floor))) {
  console.error('usage: score.mjs SUITE_DIR RESULTS.json REQUIRED OPTIMAL')
  process.exit(2)
}
const [suiteDir, resultsFile] = args
const floors = { required: Number(args[2]), optimal: Number(args[3]) }

/** @type {{tests: Test[]}[]} */
const groups = (await import(pathToFileURL(resolve(suiteDir, 'tests/index.mjs')).href)).default
const tests = groups.flatMap(group => group.tests)
const byID = new Map(tests.map(test => [test.id, test]))
/** @type {Record<string, true | string[] | undefined>} */
const results = JSON.parse(readFileSync(resultsFile, 'utf8'))

/**
 * @param {string} id
 * @returns {string | null} the reason, or null for a pass
 */
function whyFailed (id) {
  const result = results[id]
  if (result === undefined) return 'not run'
  const broken = byID.get(id)?.depends_on?.find(dep => whyFailed(dep) !== null)
  if (broken) return `depends on ${broken}`
  return result === true ? null : [result].flat().join(': ')
}

const counted = tests.filter(test => !test.browser_only && !test.cdn_only)
for (const [kind, floor] of Object.entries(floors)) {
  const group = counted.filter(test => (test.kind ?? 'required') === kind)
  const failed = group.filter(test => whyFailed(test.id) !== null)
  const passed = group.length - failed.length
  console.log(`${kind} ${passed}/${group.length}`)
  for (const test of failed) console.log(`  ${test.id}: ${whyFailed(test.id)}`)
  if (passed < floor) {
    console.error(`${kind}: ${passed} is below ${floor}; docs/http.md lists the failures that are expected`)
    process.exitCode = 1
  }
}

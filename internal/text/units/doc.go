// Package units reads lifetimes, instants, sizes, counts and umasks as people
// type them, and writes them in a form that reads back exactly.
//
// Letter case and surrounding space do not matter. Text with two plausible
// meanings is refused, with an error that offers a spelling for each.
package units

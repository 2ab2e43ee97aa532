// Package adaptive caches values only for as long as the load calls for.
//
// A key starts uncached: every Fetch builds its value. After a build a [Rule]
// looks at how long builds take and how often they come, and answers [Longer],
// [Shorter] or [Same]. The first Longer gives the key the minimum lifetime,
// further ones raise it towards the maximum, and a key whose lifetime falls
// below the minimum is uncached again. So a quiet site serves everything fresh,
// and a busy one trades freshness for capacity just where it must.
//
// Each key's state is kept in the cache, so all processes share it. Its form is
// part of the disk format, which docs/format.md describes.
package adaptive

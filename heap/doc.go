// Package heap keeps a persistent min-heap in a bbolt bucket.
//
// The bucket's B+tree does the ordering. A row's key is the item's priority,
// as eight big-endian bytes with the sign bit flipped, and then its ID. The
// row's value is a big-endian CRC-32C of the key and the item's value, and then
// that value. bbolt has no checksums on data pages, so without this one a
// changed byte would pass for another item.
//
// A Heap lives as long as its bucket's transaction and, like the transaction,
// is for one goroutine at a time.
package heap

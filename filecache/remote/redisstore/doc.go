// Package redisstore keeps the objects of a shared tier in Redis or Valkey: one server, or one
// address that stands for it, but not a cluster.
//
// An object is a string at the key fcache:NAME, which expires when the object does. A large one
// is sent in pieces to a key of its own and then renamed, so that it is never whole in this
// process's memory, nor seen in part. What a broken upload leaves expires within a minute.
//
// To read, a user needs GET, and SELECT for a database other than 0. To write, it needs SET,
// SETRANGE, PEXPIRE, PERSIST, RENAME, DEL, MULTI and EXEC too.
package redisstore

// Package httpstore keeps the objects of a shared tier on any HTTP server that takes GET, PUT
// and DELETE, such as nginx with WebDAV.
//
// An object lies at URL/NAME. The server is not told when it expires, so a job on the server
// must remove old objects. The server must also keep no part of an upload that broke off.
package httpstore

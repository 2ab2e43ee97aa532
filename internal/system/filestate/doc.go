// Package filestate tells whether files have changed, without reading them.
package filestate

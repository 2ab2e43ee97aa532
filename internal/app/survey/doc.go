// Package survey gathers what there is to say about a cache's contents and
// writes it as a web page. The stats command and package statspage share it.
// It uses only filecache's exported API.
package survey

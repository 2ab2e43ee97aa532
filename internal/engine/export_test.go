package engine

// ScanWith is Scan with pages of any size.
var ScanWith = (*Engine).scan

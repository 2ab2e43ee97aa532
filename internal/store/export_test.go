package store

// ScanWith is Scan with pages of any size.
var ScanWith = (*Store).scan

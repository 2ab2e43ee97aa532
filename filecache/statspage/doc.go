// Package statspage serves the page that "fcache stats --html" prints: a
// cache's use of its limits, its hit rate, its namespaces, and how its entries'
// sizes, ages and expiries are spread.
//
// It is a package of its own so that programs which import only filecache do
// not link net/http.
package statspage

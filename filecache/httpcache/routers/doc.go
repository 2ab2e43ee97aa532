// Package routers has only tests. They run one set of cases against
// httpcache.Handler inside and around net/http, chi, echo and gin. It is a module
// of its own so that no user's build depends on those.
package routers

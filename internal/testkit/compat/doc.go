// Package compat holds a cache of each released format, and the tests that open
// it. A fixture is never regenerated: it stands for the caches that users have.
package compat

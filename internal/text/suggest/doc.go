// Package suggest finds the word that a mistyped one was meant to be.
package suggest

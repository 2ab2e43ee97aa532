// Package faultfs lets tests watch and fail the calls that a cache makes on its
// directory.
package faultfs

//go:build !linux

package run

// An orderer would read a command's pipes in the order of its writes, which
// only Linux can tell. Elsewhere output is recorded in the order it is read.
type orderer struct{}

func newOrderer([]*pipe) *orderer { return nil }

func (*orderer) relay() {}

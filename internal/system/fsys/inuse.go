package fsys

import "io/fs"

// ErrInUse reports a file that another program keeps from being read, replaced or
// removed, which only Windows lets it do. It matches fs.ErrPermission, as whatever
// goes on past a file that is closed to this user can go on past this one.
var ErrInUse error = inUse{}

type inUse struct{}

func (inUse) Error() string { return "another program has the file open" }

func (inUse) Is(target error) bool { return target == fs.ErrPermission }

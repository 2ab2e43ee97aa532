package fsys

import (
	"errors"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"
)

// Owner is a user and a group.
type Owner struct{ UID, GID int }

// OwnerFor returns whom this process should give the files that it makes
// under the directory that info describes, or nil if it keeps them.
func OwnerFor(info Info) *Owner {
	self, o := Owner{0, os.Getegid()}, Owner{info.UID, info.GID}
	if os.Geteuid() != 0 || o == self || o.UID == unmapped().UID {
		return nil
	}
	if o.GID == unmapped().GID {
		o.GID = self.GID
	}
	if o == self {
		return nil
	}
	return &o
}

// unmapped returns the numbers that stand, in a Linux user namespace, for every user
// and group outside it. Elsewhere they are -1.
var unmapped = sync.OnceValue(func() Owner {
	const everyID = " 4294967295\n"
	if ids, err := os.ReadFile("/proc/self/uid_map"); err != nil || strings.HasSuffix(string(ids), everyID) {
		return Owner{-1, -1}
	}
	overflow := func(name string) int {
		const nobody = 65534
		text, _ := os.ReadFile("/proc/sys/kernel/" + name)
		if id, err := strconv.Atoi(strings.TrimSpace(string(text))); err == nil {
			return id
		}
		return nobody
	}
	return Owner{overflow("overflowuid"), overflow("overflowgid")}
})

// IgnoreRefusal drops the error of a chmod or chown that will never be allowed: the
// file system keeps no such thing, its server maps root to another user, or a
// container lacks the right or the user.
func IgnoreRefusal(err error) error {
	if errors.Is(err, os.ErrPermission) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL) {
		return nil
	}
	return err
}

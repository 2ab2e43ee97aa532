//go:build !linux && !darwin && !freebsd && !windows

package owner

import "time"

var started = time.Now()

func uptime() time.Duration { return time.Since(started) }

func bootIdentity() string { return "" }

func clockOffset() (offset string, shared bool) { return "", false }

func namespaces() (string, bool) { return "", false }

func inspect(int32) (start uint64, status Status) { return 0, Unknown }

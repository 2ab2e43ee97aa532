// Package lockmode provides named exclusive locks at three levels: between the
// goroutines of a process ([None]), the processes of a host ([Local]), and the
// hosts that mount a directory ([NFS]).
//
// A cache's level is chosen with filecache.WithLock, so most programs need only
// [Mode]. At every level a lock whose holder has died is freed unaided.
// Everyone who shares a directory must use the same level: locks of different
// levels do not see each other.
package lockmode

package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/app/interrupt"
	"github.com/fcache/fcache/internal/system/fsys"
)

// An exitStatus is an error that ends the program with that status and no
// message. Any other error is printed and gives exitError.
type exitStatus int

const (
	exitDone  exitStatus = 0
	exitUnmet exitStatus = 1 // a miss, a condition not met, or problems left
	exitError exitStatus = 2

	// As in a shell.
	exitCannotExecute   exitStatus = 126
	exitCommandNotFound exitStatus = 127
	exitSignalBase                 = interrupt.StatusBase
)

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// unmetf prints a message and returns exitUnmet.
func unmetf(format string, args ...any) error {
	notef(format, args...)
	return exitUnmet
}

// A usageError is a wrong command line. The command's synopsis follows it.
type usageError string

func (e usageError) Error() string { return string(e) }

func usagef(format string, args ...any) error { return usageError(fmt.Sprintf(format, args...)) }

// exit ends the program as err and any interrupt call for.
func (a *app) exit(err error) {
	if sig := a.interrupts.Received(); sig != nil {
		interrupt.Die(sig)
	}
	os.Exit(int(a.report(err)))
}

func (a *app) report(err error) exitStatus {
	if status, ok := errors.AsType[exitStatus](err); ok {
		return status
	}
	if err == nil || isClosedStdout(err) {
		return exitDone
	}
	notef("%s", hideCredentials(a.explain(err)))
	if _, ok := errors.AsType[usageError](err); ok {
		a.printUsageHint()
	}
	return exitError
}

// isClosedStdout reports whether the reader of stdout has left, as head does
// once it has enough.
func isClosedStdout(err error) bool {
	pathErr, ok := errors.AsType[*fs.PathError](err)
	return ok && pathErr.Path == os.Stdout.Name() && fsys.BrokenPipe(pathErr.Err)
}

// explain returns err, which may join several, and what to do about it, as one line.
func (a *app) explain(err error) string {
	return strings.ReplaceAll(err.Error(), "\n", "; ") + a.advice(err)
}

// missed turns the error of a look-up of key into exitUnmet and a message, if
// it is a miss. It returns any other error as it is.
func (a *app) missed(key string, err error) error {
	switch {
	case errors.Is(err, filecache.ErrExpired):
		return unmetf("%.200q has expired", key)
	case errors.Is(err, filecache.ErrCorrupt):
		return unmetf("%.200q is damaged%s", key, a.advice(filecache.ErrCorrupt))
	case errors.Is(err, filecache.ErrNotFound):
		return unmetf("%.200q is not in the cache", key)
	case errors.Is(err, filecache.ErrNoCache):
		dir, _ := a.dir() // It has served once already.
		return unmetf("%.200q is not in the cache: there is none in %s", key, dir)
	}
	return err
}

// nothingIfNoCache is for commands that have nothing to do where there is no
// cache: it turns ErrNoCache into a note.
func (a *app) nothingIfNoCache(err error) error {
	if !errors.Is(err, filecache.ErrNoCache) {
		return err
	}
	dir, _ := a.dir() // It has served once already.
	notef("there is no cache in %s", dir)
	return nil
}

// hideCredentials takes the user and password out of any URL, as one that was typed in the
// wrong place and is quoted back.
func hideCredentials(text string) string {
	before, url, found := strings.Cut(text, "://")
	if !found {
		return text
	}
	end := len(url)
	if i := strings.Index(url, `"`); i >= 0 {
		end = i
	}
	if at := strings.LastIndex(url[:end], "@"); at >= 0 && strings.Contains(url[:at], ":") {
		url = "***" + url[at:]
	}
	return before + "://" + hideCredentials(url)
}

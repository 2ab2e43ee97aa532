package main

import "os"

// commands is the table of commands, in the order of the help text.
var commands = []*command{
	setCommand,
	getCommand,
	hasCommand,
	statCommand,
	lsCommand,
	rmCommand,
	expireCommand,
	incrCommand,
	runCommand,
	fetchCommand,
	gocacheprogCommand,
	remoteCommand,
	initCommand,
	configCommand,
	statsCommand,
	purgeCommand,
	clearCommand,
	compactCommand,
	fsckCommand,
	destroyCommand,
	completionCommand,
	helpCommand,
}

func main() {
	a := newApp()
	a.exit(a.finish(a.dispatch(os.Args[1:])))
}

package main

import "os"

// commands is the table of commands, in the order of the help text.
var commands = []*command{
	setCommand,
	getCommand,
	hasCommand,
	helpCommand,
}

func main() {
	a := &app{commands: commands}
	a.exit(a.finish(a.dispatch(os.Args[1:])))
}

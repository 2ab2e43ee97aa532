package interrupt

import "os"

// Die ends the process with the status that a Unix shell reports for sig.
func Die(sig os.Signal) { os.Exit(Status(sig)) }

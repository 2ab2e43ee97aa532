// holding FILE COMMAND-LINE: runs a command while a file is open without delete sharing,
// as most Windows programs open files, and exits with the command's status.
#include <stdio.h>
#include <stdlib.h>
#include <windows.h>

// No command of fcache's gives this status.
enum { cannotHold = 99 };

int main(int argc, char **argv) {
	if (argc != 3 || CreateFileA(argv[1], GENERIC_READ, FILE_SHARE_READ, NULL, OPEN_EXISTING, 0, NULL) == INVALID_HANDLE_VALUE) {
		fprintf(stderr, "holding: bad usage, or cannot open the file: error %lu\n", GetLastError());
		return cannotHold;
	}
	return system(argv[2]);
}

// The Go runtime takes its random bytes from ProcessPrng in bcryptprimitives.dll,
// which wine 8 lacks. Built as that library, this passes the call on to RtlGenRandom.
#include <windows.h>
#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) {
	return RtlGenRandom(data, (ULONG)size);
}

package owner

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"
)

func uptime() time.Duration { return windows.DurationSinceBoot() }

// bootIdentity joins the machine's identity and its count of boots.
func bootIdentity() string {
	const access = registry.QUERY_VALUE | registry.WOW64_64KEY
	machineKey, err := registry.OpenKey(registry.LOCAL_MACHINE, `SOFTWARE\Microsoft\Cryptography`, access)
	if err != nil {
		return ""
	}
	defer machineKey.Close()
	bootKey, err := registry.OpenKey(registry.LOCAL_MACHINE,
		`SYSTEM\CurrentControlSet\Control\Session Manager\Memory Management\PrefetchParameters`, access)
	if err != nil {
		return ""
	}
	defer bootKey.Close()
	machine, _, machineErr := machineKey.GetStringValue("MachineGuid")
	boots, _, bootErr := bootKey.GetIntegerValue("BootId")
	if machineErr != nil || bootErr != nil {
		return ""
	}
	return fmt.Sprint(machine, " ", boots)
}

func clockOffset() (offset string, shared bool) { return "", true }

func namespaces() (string, bool) { return "", true }

func inspect(pid int32) (start uint64, status Status) {
	process, err := windows.OpenProcess(windows.PROCESS_QUERY_LIMITED_INFORMATION|windows.SYNCHRONIZE, false, uint32(pid))
	if errors.Is(err, windows.ERROR_INVALID_PARAMETER) {
		return 0, Dead
	}
	if err != nil {
		return 0, Unknown
	}
	defer windows.CloseHandle(process)
	if event, err := windows.WaitForSingleObject(process, 0); err == nil && event == windows.WAIT_OBJECT_0 {
		return 0, Dead
	}
	var created, exited, kernel, user windows.Filetime
	if windows.GetProcessTimes(process, &created, &exited, &kernel, &user) != nil {
		return 0, Unknown
	}
	return uint64(created.Nanoseconds() / 100), Alive
}

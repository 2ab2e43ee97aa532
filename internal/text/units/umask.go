package units

import (
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
)

// ParseUmask reads a umask in octal, or as "umask -S" prints it. It refuses
// one that takes any right from the owner.
func ParseUmask(s string) (fs.FileMode, error) {
	mask, err := parseUmask(strings.ToLower(tidy(s)))
	if err == nil {
		err = CheckUmask(mask)
	}
	if err != nil {
		return 0, fmt.Errorf("bad umask %q: %w", s, err)
	}
	return mask, nil
}

func parseUmask(s string) (fs.FileMode, error) {
	if strings.Contains(s, "=") {
		return parseSymbolicUmask(s)
	}
	n, err := strconv.ParseUint(strings.TrimPrefix(s, "0o"), 8, 12)
	if err != nil {
		return 0, errors.New("write up to three octal digits (0 to 7), such as 077 or 002")
	}
	return fs.FileMode(n), nil
}

func parseSymbolicUmask(s string) (fs.FileMode, error) {
	mask := fs.ModePerm
	for clause := range strings.SplitSeq(s, ",") {
		classes, rights, ok := strings.Cut(strings.TrimSpace(clause), "=")
		if !ok || classes == "" || strings.Trim(classes, "ugoa") != "" || strings.Trim(rights, "rwx") != "" {
			return 0, errors.New("write octal digits such as 027, or the rights to keep such as u=rwx,g=rx,o=")
		}
		for i := range 9 {
			if strings.ContainsAny(classes, "ugo"[i/3:][:1]+"a") && strings.Contains(rights, "rwx"[i%3:][:1]) {
				mask &^= 0o400 >> i
			}
		}
	}
	return mask, nil
}

// CheckUmask returns an error unless mask hides only rights of the group and
// of others.
func CheckUmask(mask fs.FileMode) error {
	if mask&^0o077 == 0 {
		return nil
	}
	return errors.New("this locks the owner out; a umask is not a mode but the rights to withhold: " +
		"077 is private, 022 lets everyone read, 002 lets the group write too")
}

// FormatUmask writes mask as three octal digits.
func FormatUmask(mask fs.FileMode) string { return fmt.Sprintf("%03o", uint32(mask)) }

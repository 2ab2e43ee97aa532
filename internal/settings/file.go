package settings

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const heading = `# The settings of this fcache directory. Edit the limits as you like, but change
# depth, umask and lock only with "fcache config NAME VALUE", which converts the
# cache's files to match.
`

// Parse reads a settings file. The lines for format, depth, umask and lock must
// be there. An error names the line, and matches [ErrNewerFormat] if the file
// says so, whatever else is wrong with it.
func Parse(data []byte) (Settings, error) {
	s := Default()
	found, err := s.read(data)
	if err != nil {
		return Settings{}, err
	}
	for _, name := range []string{format, Depth, Umask, Lock} {
		if !slices.Contains(found, name) {
			return Settings{}, fmt.Errorf("the line for %s is missing (a new cache has %q)", name, Default().line(name))
		}
	}
	return s, nil
}

// Salvage reads every line of data that parses and takes the other settings
// from guess, listing each of those as "name = value".
func Salvage(data []byte, guess Settings) (s Settings, assumed []string) {
	s = guess
	found, _ := s.read(data) // A bad line is one that was not found.
	s.Format2 = s.Upgraded().Format2 || guess.Format2
	for _, name := range fileNames() {
		if name != format && s.written(name) && !slices.Contains(found, name) {
			assumed = append(assumed, s.line(name))
		}
	}
	return s, assumed
}

// read applies the good lines of data to s and returns their names, with the
// gravest of the other lines' errors.
func (s *Settings) read(data []byte) (found []string, err error) {
	lines := splitLines(data)
	isLater := laterLines(lines)
	for i, text := range lines {
		var l line
		later, lineErr := isLater(text)
		if !later {
			l, lineErr = s.apply(text)
		}
		switch {
		case errors.Is(lineErr, ErrNewerFormat):
			err = lineErr
		case lineErr != nil:
			err = cmp.Or(err, fmt.Errorf("line %d: %w", i+1, lineErr))
		case l.name != "":
			found = append(found, l.name)
		}
	}
	return found, err
}

// apply parses one line and sets what it says.
func (s *Settings) apply(text string) (line, error) {
	l, err := parseLine(text)
	if err != nil || l.name == "" {
		return l, err
	}
	err = s.Set(l.name, l.value)
	if err != nil && l.name != format {
		err = fmt.Errorf("%s: %w", l.name, err)
	}
	return l, err
}

func (s Settings) line(name string) string { return name + " = " + s.Get(name) }

// Marshal returns the text of a new settings file.
func (s Settings) Marshal() []byte { return s.Rewrite(nil) }

// Rewrite is like [Settings.Marshal], but keeps old's comments and those of its
// lines that still hold. A line that does not parse becomes a comment, unless
// it is not even text. The result is UTF-8 with plain newlines.
func (s Settings) Rewrite(old []byte) []byte {
	var out strings.Builder
	var written []string
	lines := splitLines(old)
	isLater := laterLines(lines)
	for _, text := range lines {
		if later, _ := isLater(text); later {
			out.WriteString(text + "\n")
			continue
		}
		said := s
		l, err := said.apply(text)
		switch {
		case err != nil && !isText(text), l.name == previousDepth && s.PreviousDepth < 0:
			continue
		case err != nil:
			text = "# " + text
		case said != s:
			text = strings.TrimSpace(s.line(l.name) + " " + l.comment)
		}
		if err == nil {
			written = append(written, l.name)
		}
		out.WriteString(text + "\n")
	}
	if out.Len() == 0 {
		out.WriteString(heading)
	}
	for _, name := range fileNames() {
		if s.written(name) && !slices.Contains(written, name) {
			out.WriteString(s.line(name) + "\n")
		}
	}
	return []byte(out.String())
}

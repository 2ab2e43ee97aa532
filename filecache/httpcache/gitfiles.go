package httpcache

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// gitMark makes a file the cache's own, so that it goes when that is destroyed.
const gitMark = "# This directory is a cache made by fcache.\n"

// gitFiles have git keep entries byte for byte, and pass over what is rebuilt.
var gitFiles = map[string]string{
	".gitattributes": "* -text -ident\n/data/** -merge\n",
	".gitignore":     "/*\n!/.gitattributes\n!/.gitignore\n!/fcache.conf\n!/data/\n",
}

// writeGitFiles puts those in dir that it lacks.
func writeGitFiles(dir string) error {
	for name, text := range gitFiles {
		path := filepath.Join(dir, name)
		f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if errors.Is(err, fs.ErrExist) {
			continue
		} else if err != nil {
			return err
		}
		_, err = f.WriteString(gitMark + text)
		if err = errors.Join(err, f.Close()); err != nil {
			return errors.Join(err, os.Remove(path))
		}
	}
	return nil
}

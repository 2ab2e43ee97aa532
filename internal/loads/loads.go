// Package loads keeps a load from storing a value that is out of date.
//
// A file under tree.Loads stands for each load in progress. Whoever sets or
// deletes the entry removes that file, so a load that has lost it knows, even if
// the entry was absent before and is absent again. The file's lines are a name that
// tells its maker, the quoted namespace and key, and each quoted tag that has been
// deleted by since.
package loads

import (
	"errors"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/tree"
)

// maxFile bounds a load's file, which grows by a tag with each DeleteAll.
const maxFile = 1 << 20

// Load is what a load's file says. It is zero if there is no whole file.
type Load struct {
	Token   string
	name    entry.Name
	deleted []string
	size    int64
}

func file(id entry.ID) string { return tree.Loads + "/" + id.String() }

// Begin makes the file of a load, and returns its token.
func Begin(dir fsys.Dir, name entry.Name) (string, error) {
	token, id := tree.TempName(""), name.ID()
	text := []byte(token + "\n" + strconv.Quote(name.Namespace) + "\n" + strconv.Quote(name.Key) + "\n")
	err := dir.WriteNew(file(id), text, false)
	if errors.Is(err, fs.ErrExist) { // The last loader died.
		if err = Cancel(dir, id); err == nil {
			err = dir.WriteNew(file(id), text, false)
		}
	}
	return token, err
}

// Read returns the load of an entry.
func Read(dir fsys.Dir, id entry.ID) (Load, error) {
	dir.Freshen(file(id))
	data, _, err := fsys.ReadFile(dir, file(id), maxFile)
	if fsys.Absent(err) || fsys.Stale(err) || errors.Is(err, fs.ErrInvalid) {
		return Load{}, nil
	}
	lines := strings.Split(string(data), "\n")
	if len(lines) < 4 || lines[len(lines)-1] != "" {
		return Load{}, err
	}
	for i := 1; i < len(lines)-1; i++ {
		if lines[i], err = strconv.Unquote(lines[i]); err != nil {
			return Load{}, nil
		}
	}
	return Load{lines[0], entry.Name{Namespace: lines[1], Key: lines[2]}, lines[3 : len(lines)-1], int64(len(data))}, nil
}

// Stands reports whether l is the load of a token, and may store a value with tags.
func (l Load) Stands(token string, tags []string) bool {
	return token != "" && l.Token == token && !slices.ContainsFunc(tags, func(tag string) bool { return slices.Contains(l.deleted, tag) })
}

// Cancel outdates any load of an entry.
func Cancel(dir fsys.Dir, id entry.ID) error {
	dir.Freshen(file(id))
	return fsys.IgnoreAbsent(dir.Remove(file(id)))
}

// CancelAll outdates the loads of what a filter picks. A load's tags are not
// known until it ends, so a tag is left for it to check then.
func CancelAll(dir fsys.Dir, f query.Filter) error {
	return fsys.IgnoreAbsent(dir.List(tree.Loads, false, func(name string, info fsys.Info) error {
		id, ours := entry.ParseID(name)
		if !ours || !info.Mode.IsRegular() {
			return nil
		}
		l, err := Read(dir, id)
		// One that is still being written stands for a load that has not begun.
		if err != nil || l.Token == "" || !f.MatchesName(l.name) || slices.Contains(l.deleted, f.Tag) {
			return err
		}
		if f.Tag != "" {
			if w, err := dir.Open(file(id), fsys.Write); err == nil {
				if errors.Join(w.WriteAt([]byte(strconv.Quote(f.Tag)+"\n"), l.size), w.Close()) == nil {
					return nil
				}
			}
		}
		return Cancel(dir, id)
	}))
}

package fsck

import (
	"slices"
	"time"

	"github.com/fcache/fcache/index"
	"github.com/fcache/fcache/internal/entry"
	"github.com/fcache/fcache/internal/query"
	"github.com/fcache/fcache/internal/tree"
)

// pageRows records take some milliseconds.
const pageRows = 8192

// file is what stat says of a file that is named and placed like an entry.
type file struct {
	id            entry.ID
	size, modTime int64
}

// collect gathers the entries' files below dir, which is at a level of the tree.
func (w *walk) collect(dir string, level int, files *[]file, bare values) error {
	w.dir.Freshen(dir + "/")
	return w.list(dir, true, func(c child, base string) error {
		if w.hasLevels(level) && c.info.Mode.IsDir() && tree.IsLevel(base) {
			return w.collect(c.name, level+1, files, bare)
		}
		if id, ok := w.atHome(c, base); ok {
			if !w.healing() {
				w.checkMode(c)
			}
			*files = append(*files, file{id, c.info.Size, c.info.ModTime})
		} else if id, ok := w.valueAtHome(c, base); ok {
			bare[id] = append(bare[id], c)
		}
		return w.ctx.Err()
	})
}

// compare merges a part's files with its records. An entry on which they
// differ is only a suspect, as either may have been read during a write.
func (w *walk) compare(p part) error {
	var files []file
	bare := values{}
	if err := w.collect(p.dir, p.level, &files, bare); err != nil {
		return err
	}
	slices.SortFunc(files, func(a, b file) int { return a.id.Compare(b.id) })
	files = slices.CompactFunc(files, func(a, b file) bool { return a.id == b.id })
	scan := query.Scan{From: entry.ID{p.first}, To: entry.LastWithPrefix(p.last), Limit: pageRows, Brief: true}
	for !scan.Done {
		page, err := query.Page{Through: scan.To}, w.ctx.Err()
		if scan.Done = w.blind(); err == nil && !w.blind() {
			err = w.engine.Ask(w.ctx, func(x *index.Index) (err error) {
				page, err = x.Scan(&scan)
				return err
			})
		}
		if err != nil {
			return err
		}
		w.remind(page.Rows)
		n := 0
		for n < len(files) && files[n].id.Compare(page.Through) <= 0 {
			n++
		}
		if err := w.merge(files[:n], page.Rows, bare); err != nil {
			return err
		}
		files = files[n:]
	}
	if err := w.flushSuspects(); err != nil {
		return err
	}
	return w.removeOrphans(bare)
}

func (w *walk) merge(files []file, rows []query.Row, bare values) (err error) {
	for err == nil && len(files)+len(rows) > 0 {
		switch {
		case len(files) == 0 || len(rows) > 0 && rows[0].ID.Compare(files[0].id) < 0:
			err, rows = w.suspect(rows[0].ID, rows[0].Len), rows[1:]
		case len(rows) == 0 || rows[0].ID != files[0].id:
			err, files = w.suspect(files[0].id, files[0].size), files[1:]
		default:
			f, h := files[0], &rows[0].Header
			if h.Mode != 0 && !w.claim(bare, f.id, h) || w.Verify || f.size != h.FileSize() || !h.HasModTime(f.modTime) {
				err = w.suspect(f.id, max(h.Len, f.size-h.Size))
			}
			files, rows = files[1:], rows[1:]
		}
	}
	return err
}

// remind finds what the journal may have forgotten: that there are bare values, and
// wrong times for the engine to mend.
func (w *walk) remind(rows []query.Row) {
	now := time.Now().UnixNano()
	w.mu.Lock()
	defer w.mu.Unlock()
	for i := range rows {
		if w.hasValues = w.hasValues || rows[i].Mode != 0; entry.Ahead(rows[i].Used, now) {
			w.latest = max(w.latest, rows[i].Used)
		}
	}
}

// suspect takes up an entry whose header is no longer than size.
func (w *walk) suspect(id entry.ID, size int64) error {
	w.suspects, w.suspectBytes = append(w.suspects, id), w.suspectBytes+min(size, entry.MaxKey+entry.MaxTags*entry.MaxName)
	if len(w.suspects) < batchSize && w.suspectBytes < batchBytes {
		return nil
	}
	return w.flushSuspects()
}

func (w *walk) flushSuspects() error {
	// An entry that writers keep replacing has been put right by them.
	_, err := w.resolve(w.suspects, w.planEntry)
	w.suspects, w.suspectBytes = w.suspects[:0], 0
	return err
}

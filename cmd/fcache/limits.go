package main

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/fcache/fcache/filecache"
	"github.com/fcache/fcache/internal/settings"
	"github.com/fcache/fcache/internal/system/fsys"
	"github.com/fcache/fcache/internal/text/human"
)

// readSetting is parseSetting for the command line, where a size may be a share of the
// volume. It remarks on a value that may not be meant as it is taken.
func (a *app) readSetting(name, typed string) (opt filecache.Option, s settings.Settings, err error) {
	value, isSize := typed, name == settings.MaxSize || name == settings.MinFree
	number, isShare := strings.CutSuffix(strings.TrimSpace(typed), "%")
	if isShare = isShare && isSize; isShare {
		if value, err = a.shareOfVolume(number); err != nil {
			return nil, s, fmt.Errorf("bad share %q: %w", typed, err)
		}
	}
	if opt, s, err = parseSetting(name, value); err != nil {
		return nil, s, err
	}
	size, lifetime := s.MaxSize+s.MinFree, s.DefaultTTL+s.MaxIdle
	_, notBare := strconv.ParseUint(strings.TrimSpace(typed), 10, 64)
	volume, _ := a.volume() // Then nothing is said of it.
	switch isTime := name == settings.DefaultTTL || name == settings.MaxIdle; {
	case isTime && lifetime == 0 && isZero(typed):
		notef(`%s %s means for ever; write "never" for that, or "now" for no time at all`, name, typed)
	case isTime && lifetime == time.Nanosecond:
		notef("with %s %s, entries are dropped as soon as they are stored", name, typed)
	case (name == settings.MaxSize || name == settings.MaxEntries) && size+s.MaxEntries == 0 && isZero(typed):
		notef(`%s %s means no limit; write "unlimited" for that`, name, typed)
	case s.MinFree > volume.Size && volume.Size > 0:
		notef("%s %s is more than the volume's %s, so nothing can be stored", name, typed, human.Size(volume.Size))
	case isShare:
		notef("%s is %s, which is %s of the volume as it is now", name, human.Size(size), typed)
	case size > 0 && size < likelyUnitless && notBare == nil:
		notef("%s %s is in bytes; for more, add a unit such as M or G", name, typed)
	}
	return opt, s, nil
}

// likelyUnitless is a number of bytes below which a limit's unit was probably forgotten.
const likelyUnitless = 10_000

func (a *app) shareOfVolume(percent string) (size string, err error) {
	share, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(percent), ",", ".", 1), 64)
	if err != nil || !(share >= 0 && share <= 100) {
		return "", errors.New("write one from 0% to 100%")
	}
	volume, err := a.volume()
	if err == nil && volume.Size == 0 {
		err = errors.New("the volume does not tell its size; give one such as 10GB")
	}
	return strconv.FormatFloat(math.Ceil(float64(volume.Size)*share/100), 'f', 0, 64), err
}

// volume describes the one that the cache is on, or will be.
func (a *app) volume() (v fsys.Volume, err error) {
	dir, err := a.dir()
	if err != nil {
		return v, err
	}
	for ; ; dir = filepath.Dir(dir) {
		if v, err = fsys.VolumeOf(dir); !fsys.Absent(err) || dir == filepath.Dir(dir) {
			return v, err
		}
	}
}

// noCount stands for the evictions where they are of no interest, or not known.
const noCount int64 = -1

// evictions returns their count so far, if one of the settings that will change is a limit.
func evictions(c *filecache.Cache, changing ...string) int64 {
	for _, limit := range []string{settings.MaxSize, settings.MaxEntries, settings.MinFree} {
		if slices.Contains(changing, limit) {
			if s, err := c.Stats(); err == nil {
				return s.Evictions
			}
			break
		}
	}
	return noCount
}

func (a *app) remarkOnEvictions(before int64) {
	if before == noCount {
		return
	}
	if s, err := a.cache.Stats(); err == nil && s.Evictions > before {
		notef("evicted %s to keep the new limit, which leaves %s of %s", human.Entries(s.Evictions-before), human.Entries(s.Entries), human.Size(s.Bytes))
	}
}

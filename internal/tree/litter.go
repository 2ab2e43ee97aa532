package tree

import (
	"slices"
	"strings"
)

// The names, in lower case, that turn up in any directory and are nobody's data.
var (
	litterNames = []string{
		// Placeholders and markers.
		".gitkeep", ".gitignore", ".gitattributes", ".hgkeep", ".hgignore", ".dockerignore", ".keep", ".keepme",
		".placeholder", ".empty", ".ignore", ".nobackup", ".nomedia", ".noindex", ".metadata_never_index",
		// File managers.
		".ds_store", ".localized", "icon\r", "thumbs.db", "ehthumbs.db", "desktop.ini", ".directory", ".hidden",
		// Volumes.
		"lost+found", "aquota.user", "aquota.group", "system volume information", "$recycle.bin", ".fseventsd",
		".spotlight-v100", ".trash", ".trashes", ".temporaryitems", ".documentrevisions-v100", ".volumeicon.icns", ".apdisk",
		// File servers and tools that sync.
		".snapshot", ".snapshots", "~snapshot", "#snapshot", ".snap", ".zfs", "@eadir", "#recycle",
		".appledouble", ".stfolder", ".stignore", ".dropbox",
	}
	litterPrefixes = []string{"._", ".nfs", ".fuse_hidden", ".smbdelete", ".trash-", ".com.apple.timemachine."}
)

// IsLitter reports whether name is one that systems and tools leave in directories.
// It makes no directory foreign, and is neither looked into nor removed.
func IsLitter(name string) bool {
	name = strings.ToLower(name)
	return slices.Contains(litterNames, name) ||
		slices.ContainsFunc(litterPrefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

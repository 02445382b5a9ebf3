package cluster

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"mangrove/logstream"
	"mangrove/txncoord"
)

// FormatVersion is the version of the data folder that this release reads and writes.
const FormatVersion = 1

// The data folder holds these, and nothing else of this package's.
const (
	formatFile   = "FORMAT"
	lockFile     = "LOCK"
	identityFile = "identity.json"
	logFolder    = "log"
	rowsFolder   = "rows"

	formatText = "mangrove data format %d\n"
)

// identity is who a folder belongs to.
type identity struct {
	// Instance is made up with the folder. A node that has lost its folder has another, and so can
	// never pass for the voter that it was.
	Instance string
	Node     logstream.NodeID `json:",omitempty"`
	Founding *founding        `json:",omitempty"`
	// Members are the nodes when this one founded or joined the cluster. The directory knows better.
	Members []txncoord.NodeRecord `json:",omitempty"`
	// Seeded says that the store has its first state.
	Seeded bool `json:",omitempty"`
}

func (id *identity) salt() uint32 { return crc32.ChecksumIEEE([]byte(id.Instance)) }

type folder struct {
	path string
	lock io.Closer
}

// openFolder locks a data folder, making it if need be, and refuses one that is not of this format.
func openFolder(path string) (*folder, error) {
	f := &folder{path: path}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the data folder: %w", err)
	}
	fresh, err := f.checkFormat()
	if err != nil {
		return nil, err
	}
	if f.lock, err = vfs.Default.Lock(f.join(lockFile)); err != nil {
		if _, denied := errors.AsType[*fs.PathError](err); denied {
			return nil, fmt.Errorf("cannot lock the data folder: %w", err)
		}
		return nil, fmt.Errorf("the data folder %s is in use by another node; stop that one, or choose another folder with --data", path)
	}
	if fresh {
		if err := f.write(formatFile, fmt.Appendf(nil, formatText, FormatVersion)); err != nil {
			return nil, errors.Join(err, f.lock.Close())
		}
	}
	return f, nil
}

func (f *folder) join(name string) string { return filepath.Join(f.path, name) }

func (f *folder) checkFormat() (fresh bool, err error) {
	text, err := os.ReadFile(f.join(formatFile))
	if errors.Is(err, fs.ErrNotExist) {
		entries, err := os.ReadDir(f.path)
		for _, entry := range entries {
			if !slices.Contains([]string{lockFile, formatFile + ".new", "lost+found"}, entry.Name()) {
				return false, fmt.Errorf("%s is not a Mangrove data folder: it holds %s but no %s file; choose an empty folder with --data", f.path, entry.Name(), formatFile)
			}
		}
		return true, err
	}
	if err != nil {
		return false, err
	}
	var version int
	switch _, err := fmt.Sscanf(string(text), formatText, &version); {
	case err != nil || version < 1:
		return false, fmt.Errorf("%s is not a Mangrove data folder: its %s file reads %.60q", f.path, formatFile, text)
	case version > FormatVersion:
		return false, fmt.Errorf("the data folder %s has format version %d, and this release reads up to version %d; run a newer release", f.path, version, FormatVersion)
	}
	return false, nil
}

// write replaces a file atomically and durably.
func (f *folder) write(name string, data []byte) error {
	file, err := os.OpenFile(f.join(name+".new"), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), f.join(name)); err != nil {
		return err
	}
	dir, err := os.Open(f.path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

func (f *folder) identity() (identity, error) {
	var id identity
	data, err := os.ReadFile(f.join(identityFile))
	if errors.Is(err, fs.ErrNotExist) {
		if _, err := os.Stat(f.join(rowsFolder)); err == nil {
			return id, fmt.Errorf("the data folder %s has rows but no %s; restore the folder", f.path, identityFile)
		}
		id.Instance = rand.Text()
		return id, f.save(id)
	}
	if err == nil {
		err = json.Unmarshal(data, &id)
	}
	if err != nil {
		return id, fmt.Errorf("reading %s: %w", f.join(identityFile), err)
	}
	for _, name := range []string{logFolder, rowsFolder} {
		if _, err := os.Stat(f.join(name)); err != nil && id.Seeded {
			return id, fmt.Errorf("the data folder is damaged (%w); restore it, or remove it and let the node join its cluster again", err)
		}
	}
	return id, nil
}

func (f *folder) save(id identity) error {
	data, err := json.MarshalIndent(id, "", "  ")
	if err != nil {
		return err
	}
	return f.write(identityFile, append(data, '\n'))
}

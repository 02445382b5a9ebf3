package sim

import (
	"errors"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// diskFault is what goes wrong with a log's next write.
type diskFault uint8

const (
	healthy diskFault = iota
	tornWrite
	failedSync
	fullDisk
)

var errInjected = errors.New("injected disk fault")

// logDisk is a file system that loses what was not synced, and whose log files can fail.
type logDisk struct {
	*vfs.MemFS
	fault diskFault
	// keep is the share of a torn write that reaches the disk.
	keep float64
}

func (d *logDisk) OpenReadWrite(name string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	file, err := d.MemFS.OpenReadWrite(name, category, options...)
	return logFile{file, d}, err
}

type logFile struct {
	vfs.File
	disk *logDisk
}

func (f logFile) WriteAt(data []byte, offset int64) (int, error) {
	switch f.disk.fault {
	case tornWrite:
		n, err := f.File.WriteAt(data[:int(float64(len(data))*f.disk.keep)], offset)
		return n, errors.Join(errInjected, err, f.File.Sync())
	case fullDisk:
		return 0, errors.Join(errInjected, syscall.ENOSPC)
	case healthy, failedSync:
	}
	return f.File.WriteAt(data, offset)
}

func (f logFile) SyncData() error {
	if f.disk.fault != failedSync {
		return f.File.SyncData()
	}
	if f.disk.keep > 0.5 { // a sync that fails may have worked all the same
		return errors.Join(errInjected, f.File.SyncData())
	}
	return errInjected
}

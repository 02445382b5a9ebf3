package spill

import (
	"errors"
	"os"
	"sync/atomic"
	"syscall"

	"mangrove/sql/pgerr"
)

const (
	// grantSize is how much an Area takes from the Budget at a time. Every Area gets the first grant
	// for free, so small queries never touch the shared counter and never fail for want of memory.
	grantSize = 64 << 10
	// areaShare is the part of the Budget past which one Area spills, leaving room for others.
	areaShare = 4
)

// Budget is the memory that all the queries of a node share. It is safe for concurrent use.
type Budget struct {
	limit int64
	dir   string
	used  atomic.Int64
}

// NewBudget returns a budget of limit bytes whose overflow goes to files in dir. The folder is made
// when first needed; empty means the system's.
func NewBudget(limit int64, dir string) *Budget { return &Budget{limit: limit, dir: dir} }

// Used returns the bytes that queries hold.
func (b *Budget) Used() int64 { return b.used.Load() }

// Area accounts for one operator's memory and owns its temporary file. With a nil Budget it has no
// limit. It can be used again after Close.
type Area struct {
	Budget *Budget

	used, granted, peak int64
	file                *os.File
	fileSize            int64
}

// Grow claims n bytes, or reports false if the caller should spill instead.
func (a *Area) Grow(n int) bool {
	if a.Budget != nil && a.used+int64(n) > max(a.Budget.limit/areaShare, grantSize) {
		return false
	}
	return a.claim(int64(n))
}

// Require claims n bytes that cannot spill, or fails with 53200.
func (a *Area) Require(n int) error {
	if a.claim(int64(n)) {
		return nil
	}
	return pgerr.New(pgerr.OutOfMemory, "out of memory").
		WithDetail("The queries on this node need more than their %d bytes for data that cannot go to disk.", a.Budget.limit).
		WithHint("Run fewer large queries at once, or start the node with a larger --memory.")
}

func (a *Area) claim(n int64) bool {
	if short := a.used + n - a.granted - grantSize; short > 0 && a.Budget != nil {
		short += grantSize
		if a.Budget.used.Add(short) > a.Budget.limit {
			a.Budget.used.Add(-short)
			return false
		}
		a.granted += short
	}
	a.used += n
	a.peak = max(a.peak, a.used)
	return true
}

// Shrink gives back n bytes.
func (a *Area) Shrink(n int) {
	a.used = max(a.used-int64(n), 0)
	if spare := a.granted - a.used; spare > 0 && (spare > grantSize || a.used == 0) {
		a.Budget.used.Add(-spare)
		a.granted -= spare
	}
}

// Used returns the bytes that are claimed.
func (a *Area) Used() int { return int(a.used) }

// Usage returns the most memory that was claimed at once and the bytes written to disk.
func (a *Area) Usage() (memory, disk int64) { return a.peak, a.fileSize }

// Close gives back all memory and removes the file.
func (a *Area) Close() {
	a.Shrink(int(a.used))
	if a.file != nil {
		_ = a.file.Close() // Nothing in the file is needed any more.
	}
	*a = Area{Budget: a.Budget}
}

// write appends a block to the file and returns its offset.
func (a *Area) write(block []byte) (int64, error) {
	if a.file == nil {
		if err := a.open(); err != nil {
			return 0, fileError("create", err)
		}
	}
	offset := a.fileSize
	if _, err := a.file.WriteAt(block, offset); err != nil {
		return 0, fileError("write to", err)
	}
	a.fileSize += int64(len(block))
	return offset, nil
}

// open unlinks the file as soon as it exists, so that a crash leaves nothing behind.
func (a *Area) open() error {
	dir := ""
	if a.Budget != nil && a.Budget.dir != "" {
		dir = a.Budget.dir
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return err
		}
	}
	file, err := os.CreateTemp(dir, "spill-")
	if err != nil {
		return err
	}
	a.file = file
	return os.Remove(file.Name())
}

func (a *Area) read(offset int64, size int) ([]byte, error) {
	block := make([]byte, size)
	if _, err := a.file.ReadAt(block, offset); err != nil {
		return nil, fileError("read from", err)
	}
	return block, nil
}

func fileError(verb string, err error) error {
	code := pgerr.IOError
	if errors.Is(err, syscall.ENOSPC) {
		code = pgerr.DiskFull
	}
	return pgerr.New(code, "could not %s temporary file: %v", verb, err)
}

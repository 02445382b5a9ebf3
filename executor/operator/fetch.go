package operator

import (
	"errors"

	"mangrove/txncoord"
)

const (
	// maxReadsPerCall and maxReadAhead bound what is fetched for reads whose turn has not come.
	maxReadsPerCall = 2048
	maxReadAhead    = 8 << 20
	// A read's pages grow by pageGrowth until they pass maxPageLimit rows, and are then left to the stream.
	pageGrowth   = 8
	maxPageLimit = 8192
	// mergeRows is about how many rows a merge of many reads holds at once.
	mergeRows = 16384
)

// errSkipRead, from a visitor, drops the rest of the read that the row came from.
var errSkipRead = errors.New("the rest of this read is not wanted")

// readOrigin says what a read is for.
type readOrigin struct {
	leaf *leafReader
	// owner is the caller's number for the read: a join's left row, for instance.
	owner int
	// continued is set once the read has delivered rows.
	continued bool
	buffered  int // bytes
	// partial says that the read returns the records of a partial aggregate, not rows.
	partial bool
}

// rowVisitor takes a key and a value that a read returned.
type rowVisitor func(from *readOrigin, key, value []byte) error

// fetcher pages through a list of reads, with as few round trips as its memory bound allows.
type fetcher struct {
	reads    []txncoord.Read // More is also set on a read that has not started
	origins  []readOrigin
	buffered int
	batch    []txncoord.Read
	chosen   []int
	// prepare, if set, sees each read before it is sent.
	prepare func(*txncoord.Read, *readOrigin)
}

// add appends a read of one key, or of a range if end is not nil.
func (f *fetcher) add(leaf *leafReader, owner int, key, end []byte) *txncoord.Read {
	n := len(f.reads)
	if n < cap(f.reads) {
		f.reads = f.reads[:n+1]
	} else {
		f.reads = append(f.reads, txncoord.Read{})
	}
	r := &f.reads[n]
	*r = txncoord.Read{Target: leaf.target, Key: key, End: end, Rows: r.Rows, More: true}
	f.origins = append(f.origins, readOrigin{leaf: leaf, owner: owner})
	return r
}

// reset forgets the reads. It keeps small slices for reuse, but none of the rows in them.
func (f *fetcher) reset() {
	const maxKeptRows, maxKeptReads = 128, 1024
	for i := range f.reads {
		rows := f.reads[i].Rows
		if cap(rows) > maxKeptRows {
			rows = nil
		}
		clear(rows[:cap(rows)])
		f.reads[i] = txncoord.Read{Rows: rows[:0]}
	}
	f.reads, f.origins, f.buffered = f.reads[:0], f.origins[:0], 0
	if cap(f.reads) > maxKeptReads {
		f.reads, f.origins, f.batch, f.chosen = nil, nil, nil, nil
	}
}

// each visits the rows of one read after another.
func (f *fetcher) each(c *Context, view *txncoord.View, visit rowVisitor) error {
	for i := range f.reads {
		for r := &f.reads[i]; r.More || len(r.Rows) > 0; {
			if len(r.Rows) == 0 {
				if err := f.load(c, view, i, !f.origins[i].continued); err != nil {
					return err
				}
			}
			if err := f.drain(c, i, visit); err != nil {
				return err
			}
		}
	}
	return nil
}

// eachUnordered keeps all the streams busy, and visits pages as they come.
func (f *fetcher) eachUnordered(c *Context, view *txncoord.View, visit rowVisitor) error {
	for first := 0; first < len(f.reads); {
		if !f.reads[first].More {
			first++
			continue
		}
		if err := f.load(c, view, first, true); err != nil {
			return err
		}
		for _, i := range f.chosen {
			if err := f.drain(c, i, visit); err != nil {
				return err
			}
		}
	}
	return nil
}

// drain visits the page that read i holds.
func (f *fetcher) drain(c *Context, i int, visit rowVisitor) error {
	r, origin := &f.reads[i], &f.origins[i]
	rows := r.Rows
	f.consumed(i)
	for _, row := range rows {
		if err := c.tick(); err != nil {
			return err
		}
		if err := visit(origin, row.Key, row.Value); err == errSkipRead {
			r.More = false
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (f *fetcher) consumed(i int) {
	r, origin := &f.reads[i], &f.origins[i]
	origin.continued = origin.continued || len(r.Rows) > 0
	f.buffered -= origin.buffered
	r.Rows, origin.buffered = r.Rows[:0], 0
}

// load fetches the next page of read first and, with ahead, of the later reads that hold none.
func (f *fetcher) load(c *Context, view *txncoord.View, first int, ahead bool) error {
	f.chosen = append(f.chosen[:0], first)
	if ahead && f.buffered < maxReadAhead {
		for i := first + 1; i < min(len(f.reads), first+maxReadsPerCall); i++ {
			if r := &f.reads[i]; r.More && len(r.Rows) == 0 {
				f.chosen = append(f.chosen, i)
			}
		}
	}
	for _, i := range f.chosen {
		f.tune(&f.reads[i], &f.origins[i])
	}
	if err := f.send(c, view); err != nil {
		return err
	}
	for _, i := range f.chosen[1:] {
		for _, row := range f.reads[i].Rows {
			f.origins[i].buffered += len(row.Key) + len(row.Value)
		}
		f.buffered += f.origins[i].buffered
	}
	return nil
}

func (f *fetcher) tune(r *txncoord.Read, origin *readOrigin) {
	if origin.continued {
		if r.Limit *= pageGrowth; r.Limit > maxPageLimit {
			r.Limit = 0
		}
	}
	if f.prepare != nil {
		f.prepare(r, origin)
	}
}

// send makes one call for the chosen reads.
func (f *fetcher) send(c *Context, view *txncoord.View) error {
	c.roundTrips++
	first, last := f.chosen[0], f.chosen[len(f.chosen)-1]
	if last-first+1 == len(f.chosen) {
		return c.Txn.Read(c.ctx(), view, f.reads[first:last+1])
	}
	for _, i := range f.chosen {
		f.batch = append(f.batch, f.reads[i])
	}
	err := c.Txn.Read(c.ctx(), view, f.batch)
	for j, i := range f.chosen {
		f.reads[i] = f.batch[j]
	}
	f.batch = emptied(f.batch)
	return err
}

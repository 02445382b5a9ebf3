package kv

import (
	"bytes"
	"slices"
	"sort"
)

// gaps are disjoint spans of a partition, in order, that are known to hold no version at all.
//
// A table used as a queue is read from its head, where deleted rows pile up. Pebble steps over each
// of them until a compaction comes by, so without this every read would cost more than the last.
type gaps []Span

const maxGaps = 1024

// find returns the index of the first gap that ends after key, and whether it holds key.
func (g gaps) find(key []byte) (int, bool) {
	i := sort.Search(len(g), func(i int) bool { return bytes.Compare(g[i].End, key) > 0 })
	return i, i < len(g) && bytes.Compare(g[i].Start, key) <= 0
}

// fill ends the gap that holds key, if any, at key.
func (g *gaps) fill(key []byte) {
	if len(*g) == 0 {
		return
	}
	switch i, inside := g.find(key); {
	case !inside:
	case bytes.Equal((*g)[i].Start, key):
		*g = slices.Delete(*g, i, i+1)
	default:
		(*g)[i].End = bytes.Clone(key)
	}
}

// SkipGap returns the first key at or after start that may have a version.
func (p *Partition) SkipGap(start []byte) []byte {
	if i, inside := p.gaps.find(start); inside {
		return p.gaps[i].End
	}
	return start
}

// LearnGap finds how much of a span's head is empty, so that SkipGap can pass over it. It is worth
// calling after a scan that stepped over many more entries than it returned.
func (s *Store) LearnGap(p *Partition, span Span) error {
	r := s.Reader()
	if end := r.emptyUntil(p, Span{p.SkipGap(span.Start), span.End}); end != nil {
		p.gaps.add(Span{bytes.Clone(span.Start), end})
	}
	return r.Close()
}

// emptyUntil returns the end of the head of a span that holds no version, or nil if there is no such head.
func (r *Reader) emptyUntil(p *Partition, span Span) []byte {
	if !r.openSpan(p, span) {
		return nil
	}
	if r.it.First() {
		span.End, _ = splitVersion(r.it.Key())
	}
	if r.it.Error() != nil || bytes.Compare(span.Start, span.End) >= 0 {
		return nil
	}
	return bytes.Clone(span.End)
}

func (g *gaps) add(span Span) {
	if len(*g) >= maxGaps {
		*g = nil
	}
	first, inside := g.find(span.Start)
	if inside {
		span.Start = (*g)[first].Start
	}
	last, inside := g.find(span.End)
	if inside {
		span.End = (*g)[last].End
		last++
	}
	*g = slices.Replace(*g, first, last, span)
}

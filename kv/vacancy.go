package kv

import (
	"bytes"
	"slices"
)

// vacancies are spans of a partition that hold no version, and that inserts are moving into from the left.
//
// An insert has to show that its key is free, and a miss in Pebble looks at every level. Keys mostly
// arrive in order, after the last of a table or of one prefix, so one seek can answer for many.
type vacancies struct {
	spans gaps
	// debt holds back the seeks where they do not pay, as with random keys. Each insert pays some off.
	debt int
	// fills counts the versions that have been stored.
	fills uint64
}

const (
	seekDebt, hitPays, missPays = 64, 16, 1
	// maxDebt allows a burst of seeks, for a table that grows in many places.
	maxDebt = 32 * seekDebt
)

// lastVacant ends the vacancy after a partition's last key.
var lastVacant = bytes.Repeat([]byte{0xff}, 4)

// fill moves the start of the vacancy that holds key, if any, past key.
func (v *vacancies) fill(key []byte) {
	v.fills++
	i, inside := v.spans.find(key)
	if !inside {
		return
	}
	span := &v.spans[i]
	if span.Start = append(append(span.Start[:0], key...), 0); bytes.Equal(span.Start, span.End) {
		v.spans = slices.Delete(v.spans, i, i+1)
	}
}

// Vacant reports whether a key that is about to be inserted is known to have no version. If not, it
// may return a survey that is worth running.
func (p *Partition) Vacant(key []byte) (bool, *Survey) {
	v := &p.vacancies
	if _, inside := v.spans.find(key); inside {
		v.debt = max(v.debt-hitPays, 0)
		return true, nil
	}
	if v.debt = max(v.debt-missPays, 0); v.debt > maxDebt {
		return false, nil
	}
	v.debt += seekDebt
	return false, &Survey{partition: p, fills: v.fills, span: Span{Start: bytes.Clone(key)}}
}

// Survey finds the vacancy that starts at a key.
type Survey struct {
	partition *Partition
	fills     uint64
	span      Span
	steps     int
}

// Run needs no lock, which matters since it may step over many deleted entries. The reader must have
// been made after the survey.
func (s *Survey) Run(r *Reader) {
	before := r.Steps()
	s.span.End = r.emptyUntil(s.partition, Span{s.span.Start, lastVacant})
	s.steps = r.Steps() - before
}

// Learn keeps what Run found, unless the partition has been written meanwhile.
func (s *Survey) Learn() {
	v := &s.partition.vacancies
	if v.debt += s.steps; s.span.End != nil && v.fills == s.fills {
		v.spans.add(s.span)
	}
}

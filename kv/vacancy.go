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
	i, inside := v.spans.find(key)
	if !inside {
		return
	}
	span := &v.spans[i]
	if span.Start = append(append(span.Start[:0], key...), 0); bytes.Equal(span.Start, span.End) {
		v.spans = slices.Delete(v.spans, i, i+1)
	}
}

// Vacant reports whether a key that is about to be inserted is known to have no version.
func (s *Store) Vacant(p *Partition, key []byte) (bool, error) {
	p.useRowCache() // a new row is likely to be read soon
	v := &p.vacancies
	if _, inside := v.spans.find(key); inside {
		v.debt = max(v.debt-hitPays, 0)
		return true, nil
	}
	if v.debt = max(v.debt-missPays, 0); v.debt > maxDebt {
		return false, nil
	}
	v.debt += seekDebt
	end, err := s.emptyUntil(p, Span{key, lastVacant})
	if end != nil {
		v.spans.add(Span{bytes.Clone(key), end})
	}
	return end != nil, err
}

package operator

import (
	"math/bits"
	"sort"
)

const (
	peerWordRows = 64
	peerWordSize = 16
)

// peerGroups records which rows of a partition start a group of peers, in two bits a row.
type peerGroups struct {
	words       []peerWord
	rows, count int
}

type peerWord struct {
	starts uint64
	// before counts the groups that start in earlier words.
	before int
}

// add records the next row, and returns the bytes that this took.
func (p *peerGroups) add(startsGroup bool) (grown int) {
	if p.rows%peerWordRows == 0 {
		p.words, grown = append(p.words, peerWord{before: p.count}), peerWordSize
	}
	if startsGroup {
		p.words[p.rows/peerWordRows].starts |= 1 << (p.rows % peerWordRows)
		p.count++
	}
	p.rows++
	return grown
}

// start returns a group's first row. Groups before the first start with it, and those after the last at the end.
func (p *peerGroups) start(group int) int {
	if group = max(group, 0); group >= p.count {
		return p.rows
	}
	i := sort.Search(len(p.words), func(i int) bool { return p.words[i].before > group }) - 1
	starts := p.words[i].starts
	for range group - p.words[i].before {
		starts &= starts - 1
	}
	return i*peerWordRows + bits.TrailingZeros64(starts)
}

func (p *peerGroups) reset() { *p = peerGroups{words: emptied(p.words)} }

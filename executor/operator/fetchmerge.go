package operator

import (
	"bytes"
	"container/heap"

	"mangrove/txncoord"
)

// eachMerged visits the rows of all the reads in the order of their keys, index ids aside.
func (f *fetcher) eachMerged(c *Context, view *txncoord.View, visit rowVisitor) error {
	if len(f.reads) == 0 {
		return nil
	}
	limit := max(mergeRows/len(f.reads), 2)
	m := &merger{fetcher: f, next: make([]int, len(f.reads)), reverse: f.reads[0].Reverse}
	for i := range f.reads {
		if r := &f.reads[i]; r.Limit == 0 || r.Limit > limit {
			r.Limit = limit
		}
	}
	for i := range f.reads {
		if ok, err := m.fill(c, view, i, limit); err != nil {
			return err
		} else if ok {
			m.heads = append(m.heads, i)
		}
	}
	heap.Init(m)
	for len(m.heads) > 0 {
		i := m.heads[0]
		row := f.reads[i].Rows[m.next[i]]
		if err := c.tick(); err != nil {
			return err
		}
		if err := visit(&f.origins[i], row.Key, row.Value); err != nil {
			return err
		}
		m.next[i]++
		if ok, err := m.fill(c, view, i, limit); err != nil {
			return err
		} else if ok {
			heap.Fix(m, 0)
		} else {
			heap.Pop(m)
		}
	}
	return nil
}

// merger is a heap of the reads that have a row.
type merger struct {
	*fetcher
	heads   []int
	next    []int // the position in each read's page
	reverse bool
}

// fill reports whether read i has a next row, and fetches it if need be.
func (m *merger) fill(c *Context, view *txncoord.View, i, limit int) (bool, error) {
	for r := &m.reads[i]; m.next[i] == len(r.Rows); {
		m.consumed(i)
		if m.next[i] = 0; !r.More {
			return false, nil
		}
		starting := !m.origins[i].continued
		if !starting {
			r.Limit = max(min(r.Limit, limit/pageGrowth, maxPageLimit/pageGrowth), 1)
		}
		if err := m.load(c, view, i, starting); err != nil {
			return false, err
		}
	}
	return true, nil
}

func (m *merger) key(head int) []byte {
	i := m.heads[head]
	return m.reads[i].Rows[m.next[i]].Key[len(m.origins[i].leaf.prefix):]
}

func (m *merger) Len() int      { return len(m.heads) }
func (m *merger) Swap(a, b int) { m.heads[a], m.heads[b] = m.heads[b], m.heads[a] }
func (m *merger) Push(any)      { panic("operator: a merge gains no reads") }

func (m *merger) Pop() any {
	m.heads = m.heads[:len(m.heads)-1]
	return nil
}

func (m *merger) Less(a, b int) bool {
	if order := bytes.Compare(m.key(a), m.key(b)); order != 0 {
		return order < 0 != m.reverse
	}
	return m.heads[a] < m.heads[b]
}

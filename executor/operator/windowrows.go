package operator

import (
	"slices"

	"mangrove/executor/spill"
	"mangrove/planner/plan"
	"mangrove/sql/types"
)

const (
	windowPageRows = 256
	// windowCachedPages is enough for each of several calls to work at both ends of its frame.
	windowCachedPages = 16
)

// windowRows holds a partition's rows for access in any order. Pages that do not fit in memory go to
// disk, and the ones used last are cached.
type windowRows struct {
	q     *Query
	slots []plan.Slot
	area  *spill.Area
	count int

	pages     []windowPage
	tail      []types.Value
	tailBytes int
	cached    []int // pages on disk that have values, the least recently used first
}

type windowPage struct {
	values []types.Value
	tape   *spill.Tape // nil if the page stays in memory
}

func (r *windowRows) add() error {
	for _, slot := range r.slots {
		r.tail, r.tailBytes = append(r.tail, r.q.slots[slot]), r.tailBytes+r.q.slots[slot].Size()
	}
	if r.count++; r.count%windowPageRows != 0 {
		return nil
	}
	values, size := r.tail, r.tailBytes
	r.tail, r.tailBytes = make([]types.Value, 0, len(values)), 0
	if len(values) == 0 || r.area.Grow(size) {
		r.pages = append(r.pages, windowPage{values: values})
		return nil
	}
	tape := spill.NewDiskTape(r.area)
	r.pages = append(r.pages, windowPage{tape: tape})
	if err := tape.Append(nil, appendValues(nil, values)); err != nil {
		return err
	}
	return tape.Seal()
}

// restore puts a row in the slots.
func (r *windowRows) restore(row int) error {
	values := r.tail
	if number := row / windowPageRows; number < len(r.pages) {
		if err := r.fetch(number); err != nil {
			return err
		}
		values = r.pages[number].values
	}
	values = values[row%windowPageRows*len(r.slots):]
	for i, slot := range r.slots {
		r.q.slots[slot] = values[i]
	}
	return nil
}

func (r *windowRows) fetch(number int) error {
	page := &r.pages[number]
	if page.tape == nil {
		return nil
	}
	if i := slices.Index(r.cached, number); i >= 0 {
		r.cached = append(slices.Delete(r.cached, i, i+1), number)
		return nil
	}
	if len(r.cached) == windowCachedPages {
		r.pages[r.cached[0]].values, r.cached = nil, slices.Delete(r.cached, 0, 1)
	}
	page.values, r.cached = make([]types.Value, windowPageRows*len(r.slots)), append(r.cached, number)
	return page.tape.Each(func(_, record []byte) error {
		_, err := decodeValues(record, page.values)
		return err
	})
}

func (r *windowRows) reset() {
	r.pages, r.tail, r.cached, r.count, r.tailBytes = emptied(r.pages), emptied(r.tail), r.cached[:0], 0, 0
}

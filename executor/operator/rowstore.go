package operator

import (
	"mangrove/executor/spill"
	"mangrove/planner/plan"
	"mangrove/sql/types"
)

// storeHeadRows is how many rows a rowStore keeps as values. Those may hold on to whole pages, so
// later rows are encoded.
const storeHeadRows = 64

// rowStore keeps any number of rows, to be read any number of times, until the execution ends.
type rowStore struct {
	q      *Query
	head   []types.Value
	count  int
	area   spill.Area
	tape   *spill.Tape
	record []byte
}

func (q *Query) newRowStore() *rowStore {
	s := &rowStore{q: q}
	q.releases = append(q.releases, s.reset)
	return s
}

func (s *rowStore) add(slots []plan.Slot) error {
	if s.count++; s.count <= storeHeadRows {
		for _, slot := range slots {
			s.head = append(s.head, s.q.slots[slot])
		}
		return nil
	}
	if s.tape == nil {
		s.area.Budget = s.q.c.Budget
		s.tape = spill.NewTape(&s.area)
	}
	s.record = s.q.appendSlots(s.record[:0], slots)
	return s.tape.Append(nil, s.record)
}

// each stores every row in slots and passes it on.
func (s *rowStore) each(slots []plan.Slot, out consumer) error { return s.follow(slots, out, nil) }

// follow is each for a store that is still growing: at its end it asks extend, if set, to add a row.
func (s *rowStore) follow(slots []plan.Slot, out consumer, extend func() (bool, error)) (err error) {
	var reader spill.Reader
	for i := 0; err == nil; i++ {
		if i >= s.count {
			if extend == nil {
				return nil
			}
			if more, err := extend(); !more {
				return err
			}
		}
		if i < storeHeadRows {
			for j, slot := range slots {
				s.q.slots[slot] = s.head[i*len(slots)+j]
			}
			err = s.q.pass(out)
			continue
		}
		if i == storeHeadRows {
			reader = s.tape.Reader()
		}
		if _, err = reader.Next(); err == nil {
			err = s.q.passEncoded(reader.Payload, slots, out)
		}
	}
	return err
}

func (s *rowStore) reset() {
	s.head, s.count = emptied(s.head), 0
	if s.tape != nil {
		s.tape, s.record = nil, nil
		s.area.Close()
	}
}

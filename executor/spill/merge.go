package spill

import (
	"bytes"
	"slices"
)

const (
	// mergeWidth is how many runs are read at once. Each has one block in memory.
	mergeWidth     = 128
	interruptEvery = 4096
)

// mergePass merges neighbouring runs, which keeps the sort stable.
func (s *Sorter) mergePass() error {
	var merged []*Tape
	for group := range slices.Chunk(s.runs, mergeWidth) {
		run := NewDiskTape(s.area)
		err := merge(group, func(key, payload []byte) error {
			if run.Len()%interruptEvery == 0 && s.Interrupt != nil {
				if err := s.Interrupt(); err != nil {
					return err
				}
			}
			return run.Append(key, payload)
		})
		if err != nil {
			return err
		}
		if err := run.Seal(); err != nil {
			return err
		}
		merged = append(merged, run)
	}
	s.runs = merged
	return nil
}

type runHead struct {
	Reader
	run int
}

func (h *runHead) before(other *runHead) bool {
	c := bytes.Compare(h.Key, other.Key)
	return c < 0 || c == 0 && h.run < other.run
}

func merge(runs []*Tape, visit func(key, payload []byte) error) error {
	heap := make([]*runHead, 0, len(runs))
	for i, run := range runs {
		head := &runHead{run.Reader(), i}
		if ok, err := head.Next(); err != nil {
			return err
		} else if ok {
			heap = append(heap, head)
		}
	}
	for i := len(heap)/2 - 1; i >= 0; i-- {
		siftDown(heap, i)
	}
	for len(heap) > 0 {
		head := heap[0]
		if err := visit(head.Key, head.Payload); err != nil {
			return err
		}
		if ok, err := head.Next(); err != nil {
			return err
		} else if !ok {
			heap[0], heap = heap[len(heap)-1], heap[:len(heap)-1]
		}
		siftDown(heap, 0)
	}
	return nil
}

func siftDown(heap []*runHead, i int) {
	for child := 2*i + 1; child < len(heap); i, child = child, 2*child+1 {
		if child+1 < len(heap) && heap[child+1].before(heap[child]) {
			child++
		}
		if !heap[child].before(heap[i]) {
			return
		}
		heap[i], heap[child] = heap[child], heap[i]
	}
}

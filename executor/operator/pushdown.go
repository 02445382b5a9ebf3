package operator

import (
	"mangrove/planner/plan"
	"mangrove/txncoord"
)

// pushdown gives a scan's reads a fragment: the part of its filter that can run at the streams and,
// if all of it can, the partial aggregate above it.
//
// Making a fragment costs more than filtering a small range here does, so a read gets one only when
// its first page has shown it to be long, or when many partitions are read whole.
type pushdown struct {
	scan      *scan
	aggregate *plan.Aggregate
	// program is encoded at most once in a run, since it holds the run's parameters.
	program    []byte
	encoded    bool
	aggregates bool
}

func (s *scan) pushDown(aggregate *plan.Aggregate) {
	s.push = &pushdown{scan: s, aggregate: aggregate}
	s.reader.prepare = s.push.prepare
}

func (p *pushdown) begin() { p.program, p.encoded = nil, false }

func (p *pushdown) prepare(r *txncoord.Read, origin *readOrigin) {
	s, leaf := p.scan, origin.leaf
	bounds := &s.node.Bounds
	wide := len(s.reader.reads) > 1 && bounds.Prefix == 0 && bounds.Low == nil && bounds.High == nil && !s.mayStop
	if r.Fragment != nil || r.End == nil || leaf.entries != nil && !leaf.covering || !origin.continued && !wide {
		return
	}
	if !p.encoded {
		p.encoded = true
		p.program, p.aggregates = s.q.encodeProgram(s.node, p.aggregate)
	}
	if p.program == nil {
		return
	}
	r.Fragment, origin.partial = &fragment{code: append(appendSource(nil, leaf), p.program...)}, p.aggregates
	if p.aggregates {
		r.Limit = 0
	}
}

// buildPushedInput builds an input that the streams can aggregate, or returns nil.
func (a *aggregate) buildPushedInput(take consumer) runner {
	node, isScan := a.node.Input.(*plan.Scan)
	if !isScan || a.node.Sets != nil || a.node.Sorted && !a.scalar() || node.Ordered {
		return nil
	}
	for _, call := range a.calls {
		if !call.Fn.Partial || call.sorter != nil || call.grows {
			return nil
		}
	}
	s := a.q.newScan(node)
	s.mayStop, s.reader.order = false, unordered
	s.pushDown(a.node)
	visit := func(from *readOrigin, key, value []byte) error {
		if from.partial {
			if s.stats != nil {
				s.stats.partials++
			}
			return a.takeRecord(key, value)
		}
		if ok, err := s.load(from.leaf, key, value); !ok {
			return err
		}
		if s.stats != nil {
			s.stats.rows++
		}
		return take()
	}
	return a.q.measureRuns(node, func() error { return s.run(visit) })
}

package operator

import (
	"iter"

	"mangrove/executor/spill"
	"mangrove/planner/inspect"
	"mangrove/planner/plan"
)

// cte holds the rows of a common table expression, which runs when it is first read.
type cte struct {
	rows   *rowStore
	run    runner
	filled bool
	// A recursive query may be endless, so it runs as a coroutine and only as far as it is read.
	recursive bool
	resume    func() (struct{}, bool)
	pause     func(struct{}) bool
	end       func()
	err       error
}

func (q *Query) cteOf(node *plan.CTE) *cte {
	e := q.ctes[node]
	if e == nil {
		if q.ctes == nil {
			q.ctes = map[*plan.CTE]*cte{}
		}
		e = &cte{rows: q.newRowStore()}
		q.ctes[node] = e
		q.releases = append(q.releases, e.forget)
		inspect.EachNode(node.Input, func(n plan.Node) {
			_, recursive := n.(*plan.RecursiveUnion)
			e.recursive = e.recursive || recursive && !node.Modifies
		})
		e.run = q.buildInput(node.Input, false, func() error {
			if err := e.rows.add(node.Columns); err != nil || !e.recursive || e.pause(struct{}{}) {
				return err
			}
			return new(stop)
		})
	}
	return e
}

func (e *cte) forget() {
	if e.end != nil {
		e.end()
	}
	e.filled, e.resume, e.pause, e.end, e.err = false, nil, nil, nil, nil
}

// extend computes another row of a recursive query, and reports whether there was one.
func (e *cte) extend() (bool, error) {
	if e.resume == nil {
		e.resume, e.end = iter.Pull(func(pause func(struct{}) bool) {
			e.pause = pause
			e.err = e.run()
		})
	}
	_, more := e.resume()
	return more, e.err
}

func (e *cte) fill() error {
	if e.filled {
		return nil
	}
	e.filled = true
	if e.rows.reset(); e.recursive {
		return nil
	}
	return e.run()
}

func (q *Query) buildWith(node *plan.With, out consumer) runner {
	ctes := make([]*cte, len(node.CTEs))
	for i, n := range node.CTEs {
		ctes[i] = q.cteOf(n)
	}
	input := q.build(node.Input, out)
	return func() error {
		for _, e := range ctes {
			e.forget()
		}
		err := input()
		if _, stopped := err.(*stop); err != nil && !stopped {
			return err
		}
		// Like PostgreSQL, run the writers that nobody has read from the last to the first.
		for i := len(ctes) - 1; i >= 0; i-- {
			if !node.CTEs[i].Modifies {
				continue
			}
			if err := ctes[i].fill(); err != nil {
				return err
			}
		}
		return err
	}
}

func (q *Query) buildCTEScan(node *plan.CTEScan, out consumer) runner {
	e := q.cteOf(node.CTE)
	return func() error {
		if err := e.fill(); err != nil {
			return err
		}
		if e.recursive {
			return e.rows.follow(node.Columns, out, e.extend)
		}
		return e.rows.each(node.Columns, out)
	}
}

// recursiveUnion reads the rows of one round while it collects those of the next.
type recursiveUnion struct {
	working, next *rowStore
	area          spill.Area
	seen          keyIndex
	key           []byte
}

func (q *Query) buildRecursiveUnion(node *plan.RecursiveUnion, out consumer) runner {
	u := &recursiveUnion{working: q.newRowStore(), next: q.newRowStore()}
	if q.workTables == nil {
		q.workTables = map[int]*recursiveUnion{}
	}
	q.workTables[node.ID] = u
	branch := func(b plan.Branch) runner {
		return q.build(b.Input, func() error {
			if node.Distinct {
				if u.key = q.appendSlotKey(u.key[:0], b.Columns); !u.seen.insert(u.key) {
					return nil
				}
				if err := u.area.Require(len(u.key) + hashEntrySize); err != nil {
					return err
				}
			}
			if err := u.next.add(b.Columns); err != nil {
				return err
			}
			q.copySlots(node.Columns, b.Columns)
			return out()
		})
	}
	seed, step := branch(node.Seed), branch(node.Step)
	return func() error {
		defer u.release()
		u.area.Budget = q.c.Budget
		err := seed()
		for err == nil && u.next.count > 0 {
			u.working, u.next = u.next, u.working
			u.next.reset()
			err = step()
		}
		return err
	}
}

func (u *recursiveUnion) release() {
	u.working.reset()
	u.next.reset()
	u.seen.reset()
	u.area.Close()
}

func (q *Query) buildWorkTableScan(node *plan.WorkTableScan, out consumer) runner {
	return func() error { return q.workTables[node.ID].working.each(node.Columns, out) }
}

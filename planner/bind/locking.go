package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/kv"
	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// lockable lists the tables under a node, and the conditions that their rows have passed.
type lockable struct {
	targets []lockTarget
	recheck []plan.Expr
}

// lockTarget is something that a locking clause can name. Only one with a table has rows to lock.
type lockTarget struct {
	name     string
	target   plan.Target
	access   *access
	nullable bool
	obstacle string
	// kind describes an item that a locking clause passes over, but may not name.
	kind string
}

func (l lockable) with(other lockable) lockable {
	return lockable{slices.Concat(l.targets, other.targets), slices.Concat(l.recheck, other.recheck)}
}

// seenAs returns l as the query around a subquery sees it.
func (l lockable) seenAs(name, obstacle string) lockable {
	if obstacle != "" || len(l.targets) == 0 {
		return lockable{targets: []lockTarget{{name: name, obstacle: obstacle}}}
	}
	for i := range l.targets {
		l.targets[i].name, l.targets[i].kind = name, ""
	}
	return l
}

// qualification binds WHERE or ON, which may be nil, and adds it to what locking must recheck.
func (b *binder) qualification(n *pg.Node, place, construct string, into *lockable) plan.Expr {
	if n == nil {
		return nil
	}
	parts := []*pg.Node{n}
	if and := n.GetBoolExpr(); and.GetBoolop() == pg.BoolExprType_AND_EXPR {
		parts, construct = and.Args, "AND"
	}
	conds := make([]plan.Expr, len(parts))
	b.in(clause{name: place}, func() {
		for i, part := range parts {
			conds[i] = b.argument(part, types.Bool, construct)
			if !b.level.locking {
				continue
			}
			again := conds[i]
			if inspect.Volatile(again) {
				conds[i] = b.collected(again)
				again = conds[i]
			} else if inspect.HasSubquery(again) {
				// The optimiser may dissolve a subquery into a join, so the recheck needs its own.
				again = b.argument(part, types.Bool, construct)
			}
			into.recheck = append(into.recheck, again)
		}
	})
	return inspect.And(conds)
}

// collected turns "x IN (query)" into "x = ANY (ARRAY(query))". A query that locks rows cannot become a
// join, since a recheck must not run it again, but an index can still look its results up.
func (b *binder) collected(cond plan.Expr) plan.Expr {
	s, ok := cond.(*plan.Subquery)
	if !ok || s.Probe == nil || len(s.Columns) > 1 {
		return cond
	}
	test := s.Test.(*plan.Call)
	element := test.Args[1].Type()
	if element.Array == nil || element.IsArray() {
		return cond
	}
	rows := &plan.Subquery{Typed: plan.Of(element.Array), Kind: plan.ArraySubquery, Plan: s.Plan, Columns: s.Columns}
	return &plan.Quantified{Op: test.Fn, Left: s.Probe, Array: rows, Hashable: true}
}

var lockStrengths = map[pg.LockClauseStrength]struct {
	name string
	mode kv.Mode
}{
	pg.LockClauseStrength_LCS_FORKEYSHARE:    {"FOR KEY SHARE", kv.ForKeyShare},
	pg.LockClauseStrength_LCS_FORSHARE:       {"FOR SHARE", kv.ForShare},
	pg.LockClauseStrength_LCS_FORNOKEYUPDATE: {"FOR NO KEY UPDATE", kv.ForNoKeyUpdate},
	pg.LockClauseStrength_LCS_FORUPDATE:      {"FOR UPDATE", kv.ForUpdate},
}

func lockName(c *pg.LockingClause) string { return lockStrengths[c.Strength].name }

// lock applies a query's locking clauses. A table that several name gets the strongest.
func (b *binder) lock(clauses []*pg.Node, q *query) {
	locks := make([]plan.RowLock, len(q.targets))
	for _, n := range clauses {
		c := n.GetLockingClause()
		if q.obstacle != "" {
			failf(pgerr.FeatureNotSupported, nowhere, "%s is not allowed with %s", lockName(c), q.obstacle)
		}
		if q.isValues {
			failf(pgerr.FeatureNotSupported, nowhere, "%s cannot be applied to VALUES", lockName(c))
		}
		named := lockedNames(c, q.targets)
		for i, t := range q.targets {
			if len(named) == 0 || slices.Contains(named, t.name) {
				b.lockOne(c, t, &locks[i])
			}
		}
	}
	if locks = slices.DeleteFunc(locks, func(lock plan.RowLock) bool { return lock.Table == nil }); len(locks) > 0 {
		q.node = &plan.LockRows{Input: q.node, Locks: locks, Recheck: inspect.And(q.recheck)}
	}
}

func lockedNames(c *pg.LockingClause, targets []lockTarget) (named []string) {
	for _, n := range c.LockedRels {
		v := n.GetRangeVar()
		if v.Schemaname != "" {
			failf(pgerr.SyntaxError, v.Location, "%s must specify unqualified relation names", lockName(c))
		}
		if !slices.ContainsFunc(targets, func(t lockTarget) bool { return t.name == v.Relname }) {
			failf(pgerr.UndefinedTable, v.Location, "relation \"%s\" in %s clause not found in FROM clause", v.Relname, lockName(c))
		}
		if i := slices.IndexFunc(targets, func(t lockTarget) bool { return t.name == v.Relname && t.kind != "" }); i >= 0 {
			failf(pgerr.FeatureNotSupported, v.Location, "%s cannot be applied to %s", lockName(c), targets[i].kind)
		}
		named = append(named, v.Relname)
	}
	return named
}

func (b *binder) lockOne(c *pg.LockingClause, t lockTarget, lock *plan.RowLock) {
	if t.obstacle != "" {
		failf(pgerr.FeatureNotSupported, nowhere, "%s is not allowed with %s", lockName(c), t.obstacle)
	}
	if t.access != nil {
		t.access.privileges |= schema.Update
	}
	if t.target.Table == nil {
		return
	}
	if t.nullable {
		failf(pgerr.FeatureNotSupported, nowhere, "%s cannot be applied to the nullable side of an outer join", lockName(c))
	}
	b.noteWrite(t.target.Table, "SELECT "+lockName(c))
	lock.Target, lock.Mode = t.target, max(lock.Mode, lockStrengths[c.Strength].mode)
	switch {
	case c.WaitPolicy == pg.LockWaitPolicy_LockWaitError:
		lock.Policy = txncoord.NoWait
	case c.WaitPolicy == pg.LockWaitPolicy_LockWaitSkip && lock.Policy == txncoord.Wait:
		lock.Policy = txncoord.SkipLocked
	}
}

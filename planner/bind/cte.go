package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

type cteState uint8

const (
	cteUnbound cteState = iota
	cteInSeed           // its query is being bound, and may not refer to it
	cteInStep           // the recursive term is being bound
	cteBound
)

// cte is a common table expression. In WITH RECURSIVE it is bound when it is first named, so that
// one may refer to a later one.
type cte struct {
	name  string
	def   *pg.CommonTableExpr
	level *level
	state cteState

	plan    *plan.CTE
	columns []column
	// silent is set for a modification without RETURNING.
	silent bool
	uses   []cteUse
	// height is the length of the longest chain of CTEs that it reads, itself included.
	height int

	// step is the level of the union whose second half reads workTable, recursions times.
	step       *level
	workTable  plan.Slot
	recursions int
	// named is the place of the last such reference.
	named int32
	// The first written columns are the query's own. added are the work table's others, from SEARCH and CYCLE.
	written int
	added   []column
}

// cteUse is a reference. The Project does nothing, unless the CTE gets inlined there.
type cteUse struct {
	project *plan.Project
	// repeated says that it lies in a subquery, which may run many times.
	repeated bool
}

// with starts a level for the CTEs of a query, which may have none, and binds them.
func (b *binder) with(w *pg.WithClause) []*cte {
	l := b.push()
	var list []*cte
	taken := map[string]bool{}
	for _, n := range w.GetCtes() {
		def := n.GetCommonTableExpr()
		if taken[def.Ctename] {
			failf(pgerr.DuplicateAlias, def.Location, "WITH query name \"%s\" specified more than once", def.Ctename)
		}
		taken[def.Ctename] = true
		list = append(list, &cte{name: def.Ctename, def: def, level: l})
	}
	if w.GetRecursive() {
		l.ctes = list
	}
	for i, c := range list {
		if c.state == cteUnbound {
			b.bindCTE(c, w.Recursive)
		}
		if !w.Recursive {
			l.ctes = list[:i+1]
		}
	}
	return l.bound
}

func (b *binder) bindCTE(c *cte, recursive bool) {
	saved, outerHeight := b.level, b.cteHeight
	b.level, b.cteHeight, c.state = c.level, 0, cteInSeed
	b.openCTEs++
	checkChain(b.openCTEs)
	c.plan = &plan.CTE{Name: c.name}
	var q *query
	if s := c.def.Ctequery.GetSelectStmt(); s == nil {
		if c.level.parent.parent != nil || b.stored {
			failf(pgerr.FeatureNotSupported, c.def.Location, "WITH clause containing a data-modifying statement must be at the top level")
		}
		q, _ = b.modification(c.def.Ctequery)
		c.plan.Modifies, c.silent = true, len(q.columns) == 0
	} else if recursive {
		q = b.selectStmt(s, c)
	} else {
		q = b.selectStmt(s, nil)
	}
	if c.traverses() && c.recursions == 0 {
		failf(pgerr.SyntaxError, c.def.Location, "WITH query is not recursive")
	}
	c.plan.Branch = b.finish(q)
	c.columns, c.state = c.rename(q.columns), cteBound
	c.level.bound = append(c.level.bound, c)
	c.height = b.cteHeight + 1
	checkChain(c.height)
	b.level, b.cteHeight = saved, outerHeight
	b.openCTEs--
}

// checkChain counts CTEs that read each other as nesting, though their text is flat.
func checkChain(length int) {
	if length > parser.MaxNesting {
		failf(pgerr.StatementTooComplex, nowhere, "WITH queries are nested too deeply")
	}
}

func (c *cte) traverses() bool { return c.def.SearchClause != nil || c.def.CycleClause != nil }

func (c *cte) rename(columns []column) []column {
	if len(c.def.Aliascolnames) > len(columns) {
		failf(pgerr.InvalidColumnReference, c.def.Location, "WITH query \"%s\" has %d columns available but %d columns specified",
			c.name, len(columns), len(c.def.Aliascolnames))
	}
	columns = slices.Clone(columns)
	for i, name := range names(c.def.Aliascolnames) {
		columns[i].name = name
	}
	return columns
}

// recursiveTerm binds the second half of a UNION, which may read the CTE that it defines.
func (b *binder) recursiveTerm(s *pg.SelectStmt, c *cte, seed *query) *query {
	if c.written = len(seed.columns); c.traverses() {
		b.traverse(c, seed, nil)
	}
	c.columns = c.rename(seed.columns)
	for i, first := range c.columns {
		if c.columns[i].table, c.columns[i].id = 0, 0; first.expr.Type() == types.Unknown {
			c.columns[i].expr = null(plan.Of(types.Text))
		}
	}
	c.state, c.step, c.workTable = cteInStep, b.level, b.newLocal(plan.Of(types.Void)).Slot
	step := b.operand(s.Rarg)
	if c.state = cteInSeed; c.recursions == 0 {
		return step
	}
	switch {
	case len(s.SortClause) > 0:
		failf(pgerr.FeatureNotSupported, start(s.SortClause[0].GetSortBy().Node), "ORDER BY in a recursive query is not implemented")
	case s.LimitOffset != nil:
		failf(pgerr.FeatureNotSupported, start(s.LimitOffset), "OFFSET in a recursive query is not implemented")
	case s.LimitCount != nil:
		failf(pgerr.FeatureNotSupported, start(s.LimitCount), "LIMIT in a recursive query is not implemented")
	}
	c.checkStep(step.node)
	if c.traverses() {
		if step.obstacle != "" {
			fail(pgerr.Unsupported("SEARCH or CYCLE with %s", step.obstacle), c.def.Location)
		}
		b.traverse(c, step, c.added)
	}
	return step
}

// checkStep refuses the places where reading only the previous round's rows would give a wrong result.
func (c *cte) checkStep(step plan.Node) {
	reads := func(n plan.Node) bool { return inspect.Free(n).Has(c.workTable) }
	inspect.EachNode(step, func(n plan.Node) {
		switch n := n.(type) {
		case *plan.NestedLoop:
			if n.Kind != plan.InnerJoin && reads(n.Right) || n.Kind == plan.FullJoin && reads(n.Left) {
				if !inspect.Free(n.Right).Meets(inspect.Defined(n.Left)) || n.Kind == plan.FullJoin {
					c.misplaced("within an outer join")
				}
			}
		case *plan.SetOp:
			if n.Except && reads(n.Right.Input) || n.Except && n.All && reads(n) {
				c.misplaced("within EXCEPT")
			}
		case *plan.Aggregate:
			if len(n.Calls) > 0 && reads(n.Input) {
				failf(pgerr.InvalidRecursion, c.def.Location, "aggregate functions are not allowed in a recursive query's recursive term")
			}
		}
	})
}

func (c *cte) misplaced(where string) {
	failf(pgerr.InvalidRecursion, c.named, "recursive reference to query \"%s\" must not appear %s", c.name, where)
}

func (c *cte) checkTypes(overall []column) {
	for i, first := range c.columns {
		x, y := first.expr, overall[i].expr
		if !x.Type().Is(y.Type()) || x.Typmod() != y.Typmod() {
			fail(pgerr.New(pgerr.DatatypeMismatch, "recursive query \"%s\" column %d has type %s in non-recursive term but type %s overall",
				c.name, i+1, x.Type().Format(x.Typmod()), y.Type().Format(y.Typmod())).
				WithHint("Cast the output of the non-recursive term to the correct type."), first.location)
		}
	}
}

func (b *binder) findCTE(name string) *cte {
	for l := b.level; l != nil; l = l.parent {
		if i := slices.IndexFunc(l.ctes, func(c *cte) bool { return c.name == name }); i >= 0 {
			return l.ctes[i]
		}
	}
	return nil
}

// below reports whether the current level lies within top, and whether in a subquery of an expression.
func (b *binder) below(top *level) (within, inExpression bool) {
	l := b.level
	for ; l != nil && l != top; l = l.parent {
		inExpression = inExpression || l.inExpression
	}
	return l != nil, inExpression
}

func (b *binder) readCTE(c *cte, alias string, location int32) (plan.Node, []column) {
	if c.state == cteUnbound {
		b.bindCTE(c, true)
	}
	if c.state != cteBound {
		c.named = location
		return b.readWorkTable(c, alias)
	}
	if c.silent {
		failf(pgerr.FeatureNotSupported, location, "WITH query \"%s\" does not have a RETURNING clause", c.name)
	}
	b.cteHeight = max(b.cteHeight, c.height)
	columns, slots := b.freshColumns(c.columns, alias)
	_, repeated := b.below(c.level)
	use := cteUse{&plan.Project{Input: &plan.CTEScan{CTE: c.plan, Columns: slots}}, repeated || b.inStep()}
	c.uses = append(c.uses, use)
	return use.project, columns
}

// inStep reports whether a recursive term is being bound.
func (b *binder) inStep() bool {
	for l := b.level; l != nil; l = l.parent {
		if slices.ContainsFunc(l.ctes, func(c *cte) bool { return c.state == cteInStep }) {
			return true
		}
	}
	return false
}

func (b *binder) readWorkTable(c *cte, alias string) (plan.Node, []column) {
	if slices.ContainsFunc(c.level.ctes, func(other *cte) bool { return other != c && other.state != cteUnbound && other.state != cteBound }) {
		if within, _ := b.below(c.step); c.step == nil || !within {
			failf(pgerr.FeatureNotSupported, c.def.Location, "mutual recursion between WITH items is not implemented")
		}
	}
	if c.def.Ctequery.GetSelectStmt().GetOp() != pg.SetOperation_SETOP_UNION {
		failf(pgerr.InvalidRecursion, c.def.Location, "recursive query \"%s\" does not have the form non-recursive-term UNION [ALL] recursive-term", c.name)
	}
	_, inExpression := b.below(c.level)
	switch c.recursions++; {
	case c.state == cteInSeed:
		c.misplaced("within its non-recursive term")
	case inExpression:
		c.misplaced("within a subquery")
	case c.recursions > 1:
		c.misplaced("more than once")
	}
	columns, slots := b.freshColumns(c.columns, alias)
	if c.added = columns[c.written:]; c.traverses() && b.level.parent.parent != c.step {
		failf(pgerr.FeatureNotSupported, nowhere,
			"with a SEARCH or CYCLE clause, the recursive reference to WITH query \"%s\" must be at the top level of its right-hand SELECT", c.name)
	}
	return &plan.WorkTableScan{Name: c.name, ID: int(c.workTable), Columns: slots}, slices.Clip(columns[:c.written])
}

// withCTEs puts CTEs in scope of a node. One that is read once, and has no effects, goes where it is read.
func withCTEs(input plan.Node, ctes []*cte) plan.Node {
	node := &plan.With{Input: input}
	for _, c := range ctes {
		switch {
		case len(c.uses) == 0 && !c.plan.Modifies:
		case c.inlinable():
			project := c.uses[0].project
			for i, slot := range project.Input.(*plan.CTEScan).Columns {
				project.Columns = append(project.Columns, plan.Assignment{Slot: slot, Expr: c.columns[i].expr})
			}
			project.Input = c.plan.Input
		default:
			node.CTEs = append(node.CTEs, c.plan)
		}
	}
	if len(node.CTEs) == 0 {
		return input
	}
	return node
}

func (c *cte) inlinable() bool {
	return len(c.uses) == 1 && !c.uses[0].repeated && c.def.Ctematerialized != pg.CTEMaterialize_CTEMaterializeAlways &&
		!inspect.HasEffects(c.plan.Input)
}

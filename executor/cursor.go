package executor

import (
	"math"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// The bits of DeclareCursorStmt.Options.
const (
	cursorBinary      = 0x01
	cursorScroll      = 0x02
	cursorNoScroll    = 0x04
	cursorInsensitive = 0x08
	cursorAsensitive  = 0x10
	cursorHold        = 0x20
)

// allRows is the count of FETCH ALL.
const allRows = math.MaxInt64

func (s *Session) declareCursor(x *execution, declare *pg.DeclareCursorStmt) error {
	has := func(options int32) bool { return declare.Options&options == options }
	switch {
	case has(cursorScroll | cursorNoScroll):
		return pgerr.New(pgerr.InvalidCursorDefinition, "cannot specify both SCROLL and NO SCROLL")
	case has(cursorInsensitive | cursorAsensitive):
		return pgerr.New(pgerr.InvalidCursorDefinition, "cannot specify both ASENSITIVE and INSENSITIVE")
	case x.statement.query == nil:
		return pgerr.New(pgerr.SyntaxError, "SELECT ... INTO is not allowed here")
	}
	p, params, err := s.planOf(x)
	if err != nil {
		return err
	}
	if err := checkCursorQuery(declare, p.Statement); err != nil {
		return err
	}
	if !has(cursorHold) && !s.tx.block && !s.tx.implicitBlock {
		return errNoBlock("DECLARE CURSOR")
	}
	var store *rowStore
	scrollable := !has(cursorNoScroll) && !p.Modifies
	if scrollable {
		store = s.newRowStore()
	}
	cursor, err := s.newPortal([]byte(declare.Portalname))
	if err != nil {
		return err
	}
	s.irreversible = true
	cursor.prepared = prepared{statement: x.statement, columns: p.columns}
	cursor.tag, cursor.holdable, cursor.scrollable = counted("SELECT", 0), has(cursorHold), scrollable
	if has(cursorBinary) {
		cursor.codes = formatCodes{binaryFormat}
	}
	if cursor.rows, err = s.streamRows(p, slices.Clone(params), store); err != nil || !p.Modifies {
		return err
	}
	// Locks belong to the savepoint that they are taken under, so they are all taken now.
	return cursor.rows.materialize(s.newRowStore)
}

func checkCursorQuery(declare *pg.DeclareCursorStmt, query *plan.Statement) error {
	refuse := func(option, detail string) error {
		return pgerr.Unsupported("DECLARE %s ... FOR UPDATE", option).WithDetail("%s cursors must be READ ONLY.", detail)
	}
	selection := declare.Query.GetSelectStmt()
	for _, cte := range selection.GetWithClause().GetCtes() {
		if cte.GetCommonTableExpr().Ctequery.GetSelectStmt() == nil {
			return pgerr.New(pgerr.FeatureNotSupported, "DECLARE CURSOR must not contain data-modifying statements in WITH")
		}
	}
	switch {
	case !query.Modifies:
		return nil
	case declare.Options&cursorHold != 0:
		return refuse("CURSOR WITH HOLD", "Holdable")
	case declare.Options&cursorScroll != 0:
		return refuse("SCROLL CURSOR", "Scrollable")
	}
	return nil
}

// holdCursors stores the rest of each holdable cursor's rows, ahead of a commit.
func (s *Session) holdCursors() error {
	for _, p := range s.portals {
		if p.holdable && !p.held {
			if err := p.rows.materialize(s.newRowStore); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Session) cursorNamed(name string) (*portal, error) {
	if p := s.portals[name]; p != nil {
		return p, nil
	}
	return nil, pgerr.New(pgerr.InvalidCursorName, `cursor "%s" does not exist`, name)
}

func (s *Session) closeCursor(x *execution, name string) (Tag, error) {
	if name == "" {
		s.closePortals(func(p *portal) bool { return p != x.portal })
		return Tag{Command: "CLOSE CURSOR ALL"}, nil
	}
	p, err := s.cursorNamed(name)
	switch {
	case err != nil:
		return Tag{}, err
	case p == x.portal:
		return Tag{}, pgerr.New(pgerr.InvalidCursorState, `cannot drop active portal "%s"`, name)
	}
	s.closePortal(p)
	return Tag{Command: "CLOSE CURSOR"}, nil
}

// fetch runs FETCH and MOVE.
func (s *Session) fetch(x *execution, fetch *pg.FetchStmt) (Tag, error) {
	p, err := s.cursorNamed(fetch.Portalname)
	if err != nil {
		return Tag{}, err
	}
	s.irreversible = true
	if p.rows == nil {
		// A portal that Bind opened can be fetched from as well.
		if p.ran || p.statement.kind != queryKind || p.columns == nil {
			return Tag{}, pgerr.New(pgerr.ObjectNotInPrerequisiteState, `portal "%s" cannot be run`, p.name)
		}
		if err := s.openRows(p); err != nil {
			return Tag{}, err
		}
	}
	command := "MOVE"
	var emit func([]types.Value) error
	if !fetch.Ismove {
		command, emit = "FETCH", s.startRows(x, p.columns, p.codes)
	}
	count, err := p.move(fetch.Direction, fetch.HowMany, emit)
	return counted(command, count), err
}

func (p *portal) move(direction pg.FetchDirection, n int64, emit func([]types.Value) error) (int64, error) {
	c := p.rows
	switch direction {
	case pg.FetchDirection_FETCH_BACKWARD:
		return p.step(-n, emit)
	case pg.FetchDirection_FETCH_RELATIVE:
		return p.jump(n, emit)
	case pg.FetchDirection_FETCH_ABSOLUTE:
		if n < 0 {
			if _, err := c.forward(allRows, nil); err != nil {
				return 0, err
			}
			return p.jump(n, emit)
		}
		from := c.position
		if c.past {
			from++
		}
		if n == 0 && from == 0 {
			return 0, nil
		}
		return p.jump(n-from, emit)
	default:
		return p.step(n, emit)
	}
}

// jump goes to the row at a distance, and emits only that one.
func (p *portal) jump(distance int64, emit func([]types.Value) error) (int64, error) {
	last := min(max(distance, -1), 1)
	if distance != last {
		if _, err := p.step(distance-last, nil); err != nil {
			return 0, err
		}
	}
	return p.step(last, emit)
}

// step emits each of the next n rows, or the previous ones if n is negative, or the current one again.
func (p *portal) step(n int64, emit func([]types.Value) error) (int64, error) {
	c := p.rows
	onRow := c.position > 0 && !c.past
	switch {
	case n > 0:
		return c.forward(n, emit)
	case n == 0 && !onRow:
		return 0, nil
	case n == 0 && emit == nil:
		return 1, nil
	case !p.scrollable:
		return 0, pgerr.New(pgerr.ObjectNotInPrerequisiteState, "cursor can only scan forward").
			WithHint("Declare it with SCROLL option to enable backward scan.")
	case n == 0:
		c.position--
		return c.forward(1, emit)
	}
	return c.backward(-n, emit)
}

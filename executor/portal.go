package executor

import (
	"math"
	"time"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// portal is a statement with its parameters, on its way through its result. Cursors are portals too.
type portal struct {
	prepared
	name   string
	params []types.Value
	codes  formatCodes
	// depth is how many savepoints there were when it was opened. Rolling back to one of them closes it.
	depth     int
	createdAt time.Time
	// holdable says that it outlives a commit, and held that it has.
	holdable, held bool
	scrollable     bool

	ran bool
	tag Tag
	// rows is set once a portal that is read in parts has started.
	rows *rowCursor
}

func (s *Session) newPortal(name []byte) (*portal, error) {
	p := &s.unnamedPortal
	if len(name) == 0 {
		p.close()
	} else {
		if s.portals[string(name)] != nil {
			return nil, pgerr.New(pgerr.DuplicateCursor, `cursor "%s" already exists`, name)
		}
		if s.portals == nil {
			s.portals = map[string]*portal{}
		}
		p = &portal{name: string(name)}
		s.portals[p.name] = p
	}
	p.depth, p.createdAt, p.ran = len(s.tx.savepoints), s.startedAt, false
	return p, nil
}

func (s *Session) portalNamed(name []byte) (*portal, error) {
	p := &s.unnamedPortal
	if len(name) > 0 {
		p = s.portals[string(name)]
	}
	if p == nil || p.statement == nil {
		if s.tx.failed {
			return nil, errFailedTransaction // the failure closed it
		}
		return nil, pgerr.New(pgerr.InvalidCursorName, `portal "%s" does not exist`, name)
	}
	return p, nil
}

// rewind forgets that the portal has started.
func (p *portal) rewind() {
	if p.rows != nil {
		p.rows.close()
		p.rows = nil
	}
}

// close keeps the room for a few parameters, since the unnamed portal is used over and over.
func (p *portal) close() {
	p.rewind()
	if clear(p.params); cap(p.params) > keptLiterals {
		p.params = nil
	}
	p.prepared, p.params, p.codes = prepared{}, p.params[:0], p.codes[:0]
}

func (s *Session) closePortal(p *portal) {
	delete(s.portals, p.name)
	p.close()
}

func (s *Session) closePortals(doomed func(*portal) bool) {
	if p := &s.unnamedPortal; p.statement != nil && doomed(p) {
		p.close()
	}
	for _, p := range s.portals {
		if doomed(p) {
			s.closePortal(p)
		}
	}
}

// startPortal sends the first part of a result.
func (s *Session) startPortal(x *execution) (Tag, error) {
	if err := s.openRows(x.portal); err != nil {
		return Tag{}, err
	}
	return s.resumePortal(x.portal, x.limit)
}

// openRows begins a result that is read in parts. A query that only reads is computed as it is
// fetched. Any other statement runs to its end first, and its rows are stored.
func (s *Session) openRows(p *portal) (err error) {
	if p.statement.kind == queryKind {
		if _, err := s.revalidate(&p.prepared); err != nil {
			return err
		}
		if !p.plan.Modifies {
			p.tag = counted("SELECT", 0)
			p.rows, err = s.streamRows(p.plan, p.params, nil)
			return err
		}
	}
	whole := &execution{statement: p.statement, portal: p, store: s.newRowStore()}
	p.rows = &rowCursor{store: whole.store}
	if p.statement.kind == queryKind {
		p.tag, err = s.runPlan(whole, p.plan, p.params)
	} else {
		p.tag, err = s.runUtility(whole)
	}
	return err
}

// resumePortal sends the next rows. Its tag counts those.
func (s *Session) resumePortal(p *portal, limit int64) (Tag, error) {
	if limit == 0 {
		limit = math.MaxInt64
	}
	s.setFormat(p.columns, p.codes)
	count, err := p.rows.forward(limit, s.sendRow)
	return Tag{p.tag.Command, count, p.tag.Counted}, err
}

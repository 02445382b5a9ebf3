package executor

import (
	"slices"
	"strconv"
	"unsafe"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// Bind is the message of that name. A nil parameter is NULL. The session keeps none of its slices.
type Bind struct {
	Portal, Statement []byte
	Parameters        [][]byte
	ParameterFormats  []int16
	ResultFormats     []int16
}

// Parse prepares a statement. A zero among the declared types leaves that parameter's to be inferred.
func (s *Session) Parse(name, text []byte, declared []uint32) (err error) {
	defer s.confine(&err)
	if len(name) == 0 {
		s.unnamed = prepared{}
	}
	if text, err = s.decodeStatement(text); err != nil {
		return err
	}
	st, err := s.statementFor(text, declared)
	if err != nil {
		return err
	}
	if err := s.enter(st); err != nil {
		return err
	}
	p, err := s.prepare(st)
	if err != nil {
		return err
	}
	if len(name) == 0 {
		s.unnamed = p
		return nil
	}
	return s.keepPrepared(string(name), p)
}

// enter starts a message about st, unless the transaction has failed.
func (s *Session) enter(st *statement) error {
	s.source = st.source
	s.startStatement(st.shown())
	if s.tx.failed && st.kind != emptyKind && !endsFailure(st.tree.GetTransactionStmt()) {
		return errFailedTransaction
	}
	return nil
}

// Bind opens a portal.
func (s *Session) Bind(b *Bind) (err error) {
	defer s.confine(&err)
	from, err := s.preparedNamed(b.Statement)
	if err != nil {
		return err
	}
	if n := len(b.ParameterFormats); n > 1 && n != len(b.Parameters) {
		return pgerr.New(pgerr.ProtocolViolation, "bind message has %d parameter formats but %d parameters", n, len(b.Parameters))
	}
	if len(b.Parameters) != len(from.params) {
		return pgerr.New(pgerr.ProtocolViolation, `bind message supplies %d parameters, but prepared statement "%s" requires %d`,
			len(b.Parameters), b.Statement, len(from.params))
	}
	if err := s.enter(from.statement); err != nil {
		return err
	}
	if err := s.refresh(from); err != nil {
		return err
	}
	if n := len(b.ResultFormats); n > 1 && from.columns != nil && n != len(from.columns) {
		return pgerr.New(pgerr.ProtocolViolation, "bind message has %d result formats but query has %d columns", n, len(from.columns))
	}
	if err := formatCodes(b.ParameterFormats).check(); err != nil {
		return err
	}
	if err := formatCodes(b.ResultFormats).check(); err != nil {
		return err
	}
	p, err := s.newPortal(b.Portal)
	if err != nil {
		return err
	}
	from.executions++
	p.prepared, p.codes = *from, append(p.codes, b.ResultFormats...)
	p.params = slices.Grow(p.params, len(b.Parameters))[:len(b.Parameters)]
	for i, data := range b.Parameters {
		if p.params[i], err = s.parseParameter(from.params[i], data, formatCodes(b.ParameterFormats).binary(i)); err != nil {
			return parameterError(err, b.Portal, i)
		}
	}
	return nil
}

func (s *Session) parseParameter(t *types.Type, data []byte, binary bool) (_ types.Value, err error) {
	switch env := &s.settings.Env; {
	case data == nil:
		return types.Null, nil
	case binary:
		return s.settings.Charset.ParseBinary(t, env, data)
	default:
		if data, err = s.settings.Charset.Decode(data); err != nil {
			return types.Null, err
		}
		if t.IsInteger() {
			// An integer keeps no reference to its text.
			return t.Parse(env, unsafe.String(unsafe.SliceData(data), len(data)))
		}
		return t.Parse(env, string(data))
	}
}

func parameterError(err error, portal []byte, i int) error {
	e := *pgerr.From(err)
	e.Where = "unnamed portal"
	if len(portal) > 0 {
		e.Where = `portal "` + string(portal) + `"`
	}
	e.Where += " parameter $" + strconv.Itoa(i+1)
	return &e
}

// DescribeStatement returns a statement's parameter types, and its result's format unless it has none.
func (s *Session) DescribeStatement(name []byte) (params []uint32, format *RowFormat, err error) {
	defer s.confine(&err)
	p, err := s.preparedNamed(name)
	if err != nil {
		return nil, nil, err
	}
	if p.columns != nil {
		if err := s.enter(p.statement); err != nil {
			return nil, nil, err
		}
		if err := s.refresh(p); err != nil {
			return nil, nil, err
		}
	}
	return p.paramOIDs(), s.setFormat(p.columns, nil), nil
}

// DescribePortal returns the format of a portal's result, or nil if it has none.
func (s *Session) DescribePortal(name []byte) (*RowFormat, error) {
	p, err := s.portalNamed(name)
	if err != nil {
		return nil, err
	}
	if s.tx.failed && p.columns != nil {
		return nil, errFailedTransaction
	}
	return s.setFormat(p.columns, p.codes), nil
}

// Execute runs a portal, and stops after limit rows unless that is zero. last says that Sync comes
// next, which lets the statement commit now, and so run again if the commit is lost.
func (s *Session) Execute(name []byte, limit int64, last bool) (suspended bool, err error) {
	defer s.confine(&err)
	p, err := s.portalNamed(name)
	if err != nil {
		return false, err
	}
	if err := s.enter(p.statement); err != nil {
		return false, err
	}
	if p.columns == nil {
		limit = 0
	}
	var tag Tag
	switch {
	case p.rows != nil:
		tag, err = s.resumePortal(p, limit)
	case p.ran && p.columns == nil:
		err = pgerr.New(pgerr.ObjectNotInPrerequisiteState, `portal "%s" cannot be run`, name)
	case p.ran:
		tag = Tag{Command: p.tag.Command, Counted: p.tag.Counted}
	default:
		s.execution = execution{statement: p.statement, portal: p, limit: limit}
		tag, err = s.execute(last)
		p.ran, p.tag = true, tag
	}
	if err != nil {
		return false, err
	}
	s.endStatement()
	if limit > 0 && tag.Rows == limit {
		return true, nil
	}
	s.client.Complete(tag)
	return false, nil
}

// CloseStatement forgets a prepared statement, if there is one of that name.
func (s *Session) CloseStatement(name []byte) {
	if len(name) == 0 {
		s.unnamed = prepared{}
	}
	delete(s.prepared, string(name))
}

// ClosePortal closes a portal, if there is one of that name.
func (s *Session) ClosePortal(name []byte) {
	if p, err := s.portalNamed(name); err == nil {
		s.closePortal(p)
	}
}

// Sync commits the messages since the last one, unless they are in a transaction block.
func (s *Session) Sync() (err error) {
	defer s.confine(&err)
	return s.commitImplicit()
}

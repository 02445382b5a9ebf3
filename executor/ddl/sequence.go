package ddl

import (
	"math"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/kv"
	"mangrove/planner"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

type sequenceOptions = map[string]*pg.DefElem

func (s *statement) createSequence(n *pg.CreateSeqStmt) error {
	options, err := optionsByName(n.Options)
	if err != nil {
		return err
	}
	t, err := s.newRelation(n.Sequence, schema.KindSequence, n.IfNotExists)
	if t == nil {
		return err
	}
	return s.defineSequence(t, options, nil)
}

// createColumnSequence makes the sequence of a serial or an identity column.
func (s *statement) createColumnSequence(t *schema.Table, c *schema.Column, nodes []*pg.Node, identity bool) (*schema.Table, error) {
	options, err := optionsByName(nodes)
	if err != nil {
		return nil, err
	}
	name := &pg.RangeVar{Relname: s.chooseRelationName(t, []string{c.Name}, "seq", false)}
	if given := options["sequence_name"]; given != nil {
		if name, err = rangeVar(given.Arg.GetList().GetItems()); err != nil {
			return nil, err
		}
		delete(options, "sequence_name")
	}
	if options["as"] != nil {
		return nil, pgerr.New(pgerr.SyntaxError, "conflicting or redundant options").At(options["as"].Location)
	}
	if err := s.relationExists(t.Namespace, name.Relname); err != nil {
		return nil, err
	}
	sequence := &schema.Table{
		Header:    schema.Header{OID: s.newOID(), Name: name.Relname, Owner: t.Owner, ACL: s.initialACL(t.Owner, schema.ClassSequence, t.Namespace)},
		Namespace: t.Namespace, Kind: schema.KindSequence, Persistence: t.Persistence,
		Sequence: &schema.Sequence{OwnedBy: schema.Dependency{OID: t.OID, Column: c.ID}, Identity: identity},
	}
	return sequence, s.defineSequence(sequence, options, c.Type)
}

func (s *statement) defineSequence(t *schema.Table, options sequenceOptions, columnType *types.Type) error {
	for i, c := range []types.Field{{Name: "last_value", Type: types.Int8}, {Name: "log_cnt", Type: types.Int8}, {Name: "is_called", Type: types.Bool}} {
		t.Columns = append(t.Columns, &schema.Column{ID: schema.ColumnID(i + 1), Name: c.Name, Type: c.Type, Typmod: types.NoTypmod, NotNull: true})
	}
	if t.Sequence == nil {
		t.Sequence = &schema.Sequence{}
	}
	q := t.Sequence
	t.NextColumn, q.Type, q.Increment, q.Cache, q.Counter = 4, types.Int8.OID, 1, 1, t.OID
	if err := s.applySequenceOptions(t, options, columnType, true); err != nil {
		return err
	}
	s.put(t)
	return nil
}

func (s *statement) alterSequence(n *pg.AlterSeqStmt) error {
	r, err := s.alterable(n.Sequence, pg.ObjectType_OBJECT_SEQUENCE, n.MissingOk)
	if err != nil || !r.found() {
		return err
	}
	options, err := optionsByName(n.Options)
	if err != nil {
		return err
	}
	return s.changeSequence(r.table, options, nil)
}

// changeSequence applies options, and the new type of the sequence's column unless that is nil.
func (s *statement) changeSequence(old *schema.Table, options sequenceOptions, columnType *types.Type) error {
	t := old.Clone()
	if err := s.applySequenceOptions(t, options, columnType, false); err != nil {
		return err
	}
	s.put(t)
	if q := t.Sequence; q.Counter == old.Sequence.Counter && (q.Min > old.Sequence.Min || q.Max < old.Sequence.Max) {
		s.then(func() error {
			last, _, err := s.session.service.cache.SequenceState(s.ctx, old)
			if err != nil {
				return err
			}
			return checkWithin("RESTART", last, q)
		})
	}
	return nil
}

// restart moves a sequence to a new counter, which a rollback simply leaves unused.
func (s *statement) restart(q *schema.Sequence, first int64) {
	s.session.retired = append(s.session.retired, q.Counter)
	q.Counter, q.First = s.newOID(), first
}

func integerRange(oid schema.OID) (low, high int64) {
	high = math.MaxInt64 >> (64 - 8*types.ByOID(oid).Len)
	return -high - 1, high
}

func (s *statement) applySequenceOptions(t *schema.Table, options sequenceOptions, columnType *types.Type, isNew bool) (err error) {
	q := t.Sequence
	if given := options["sequence_name"]; given != nil {
		return pgerr.New(pgerr.SyntaxError, "invalid sequence option SEQUENCE NAME").At(given.Location)
	}
	if as := options["as"]; as != nil {
		if columnType, _, err = planner.ResolveType(s.resolver(), as.Arg.GetTypeName()); err != nil {
			return err
		}
	}
	if err := setSequenceType(q, columnType); err != nil {
		return err
	}
	numbers := map[string]int64{}
	for _, name := range []string{"increment", "minvalue", "maxvalue", "start", "restart", "cache"} {
		if d := options[name]; d.GetArg() != nil {
			if numbers[name], err = optionInt(d); err != nil {
				return err
			}
		}
	}
	if cycle := options["cycle"]; cycle != nil {
		q.Cycle = cycle.Arg.GetBoolean().GetBoolval()
	}
	if err := setSequenceNumbers(q, options, numbers, isNew); err != nil {
		return err
	}
	if first, given := numbers["restart"]; isNew || options["restart"] != nil {
		if !given {
			first = q.Start
		}
		if q.First = first; !isNew {
			s.restart(q, first)
		}
		if err := checkWithin("RESTART", first, q); err != nil {
			return err
		}
	}
	if owner := options["owned_by"]; owner != nil {
		return s.setOwningColumn(t, owner.Arg.GetList().GetItems())
	}
	return nil
}

// setSequenceType moves the limits that were the old type's own to those of the new one.
func setSequenceType(q *schema.Sequence, t *types.Type) error {
	if t == nil {
		return nil
	}
	if !t.IsInteger() || t.DomainOf != nil {
		return pgerr.New(pgerr.InvalidParameterValue, "%s type must be smallint, integer, or bigint", either(q.Identity, "identity column", "sequence"))
	}
	oldLow, oldHigh := integerRange(q.Type)
	low, high := integerRange(t.OID)
	if q.Type = t.OID; q.Min == oldLow {
		q.Min = low
	}
	if q.Max == oldHigh {
		q.Max = high
	}
	return nil
}

func setSequenceNumbers(q *schema.Sequence, options sequenceOptions, numbers map[string]int64, isNew bool) error {
	// An option without a number, such as NO MINVALUE, asks for the default.
	set := func(name string, field *int64, ascending, descending int64) {
		if n, given := numbers[name]; given {
			*field = n
		} else if isNew || options[name] != nil {
			if *field = ascending; q.Increment < 0 {
				*field = descending
			}
		}
	}
	low, high := integerRange(q.Type)
	set("increment", &q.Increment, 1, 1)
	set("maxvalue", &q.Max, high, -1)
	set("minvalue", &q.Min, 1, low)
	set("start", &q.Start, q.Min, q.Max)
	set("cache", &q.Cache, 1, 1)
	switch typeName := types.ByOID(q.Type).SQLName; {
	case q.Increment == 0:
		return pgerr.New(pgerr.InvalidParameterValue, "INCREMENT must not be zero")
	case q.Max < low || q.Max > high:
		return pgerr.New(pgerr.InvalidParameterValue, "MAXVALUE (%d) is out of range for sequence data type %s", q.Max, typeName)
	case q.Min < low || q.Min > high:
		return pgerr.New(pgerr.InvalidParameterValue, "MINVALUE (%d) is out of range for sequence data type %s", q.Min, typeName)
	case q.Min >= q.Max:
		return pgerr.New(pgerr.InvalidParameterValue, "MINVALUE (%d) must be less than MAXVALUE (%d)", q.Min, q.Max)
	case q.Cache <= 0:
		return pgerr.New(pgerr.InvalidParameterValue, "CACHE (%d) must be greater than zero", q.Cache)
	}
	return checkWithin("START", q.Start, q)
}

func checkWithin(what string, value int64, q *schema.Sequence) error {
	switch {
	case value < q.Min:
		return pgerr.New(pgerr.InvalidParameterValue, "%s value (%d) cannot be less than MINVALUE (%d)", what, value, q.Min)
	case value > q.Max:
		return pgerr.New(pgerr.InvalidParameterValue, "%s value (%d) cannot be greater than MAXVALUE (%d)", what, value, q.Max)
	}
	return nil
}

// errLinked refuses to separate a sequence from the table that owns it.
func (s *statement) errLinked(sequence *schema.Table, format string, args ...any) error {
	return pgerr.New(pgerr.FeatureNotSupported, format, args...).
		WithDetail("Sequence \"%s\" is linked to table \"%s\".", sequence.Name, s.table(sequence.Sequence.OwnedBy.OID).Name)
}

func (s *statement) setOwningColumn(sequence *schema.Table, names []*pg.Node) error {
	q, last := sequence.Sequence, len(names)-1
	switch column := sqltext.Strings(names)[last]; {
	case last == 0 && column != "none":
		return pgerr.New(pgerr.SyntaxError, "invalid OWNED BY option").WithHint("Specify OWNED BY table.column or OWNED BY NONE.")
	case q.Identity:
		return s.errLinked(sequence, "cannot change ownership of identity sequence")
	case last == 0:
		q.OwnedBy = schema.Dependency{}
		return nil
	}
	r, c, err := s.qualifiedColumn(names)
	switch {
	case err != nil:
		return err
	case r.table.Sequence != nil:
		return r.refuse("sequence cannot be owned by relation \"%s\"", r.name())
	case r.table.Owner != sequence.Owner:
		return pgerr.New(pgerr.ObjectNotInPrerequisiteState, "sequence must have same owner as table it is linked to")
	case r.table.Namespace != sequence.Namespace:
		return pgerr.New(pgerr.ObjectNotInPrerequisiteState, "sequence must be in same schema as table it is linked to")
	}
	s.lock(r.table.OID, kv.ForShare)
	q.OwnedBy = schema.Dependency{OID: r.table.OID, Column: c.ID}
	return nil
}

// qualifiedColumn finds [schema.]table.column.
func (s *statement) qualifiedColumn(names []*pg.Node) (relation, *schema.Column, error) {
	last := len(names) - 1
	if last < 1 {
		return relation{}, nil, pgerr.New(pgerr.SyntaxError, "column name must be qualified")
	}
	name, err := rangeVar(names[:last])
	if err != nil {
		return relation{}, nil, err
	}
	r, err := s.relation(name, false)
	if err != nil {
		return r, nil, err
	}
	if r.index != nil {
		return r, nil, pgerr.New(pgerr.WrongObjectType, "\"%s\" is an index", r.name())
	}
	c, err := columnOf(r.table, sqltext.Strings(names)[last])
	return r, c, err
}

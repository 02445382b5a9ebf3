package ddl

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/planner"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func onColumn(apply func(*statement, alteration, *schema.Column) error) func(*statement, alteration) error {
	return func(s *statement, a alteration) error {
		c, err := columnOf(a.table, a.Name)
		if err != nil && slices.Contains(systemColumns, a.Name) {
			return pgerr.New(pgerr.FeatureNotSupported, "cannot alter system column \"%s\"", a.Name)
		} else if err != nil {
			return err
		}
		return apply(s, a, c)
	}
}

// columnError starts with the words that name a column.
func columnError(code pgerr.Code, t *schema.Table, c *schema.Column, predicate string) *pgerr.Error {
	return pgerr.New(code, "column \"%s\" of relation \"%s\" %s", c.Name, t.Name, predicate)
}

func (s *statement) addColumn(a alteration) error {
	def := a.Def.GetColumnDef()
	switch c := a.table.ColumnNamed(def.Colname); {
	case a.table.Parent != 0:
		return pgerr.New(pgerr.WrongObjectType, "cannot add column to a partition")
	case c != nil:
		return s.skipExisting(a.MissingOk, columnError(pgerr.DuplicateColumn, a.table, c, "already exists"))
	case s.onlyParent(a):
		return pgerr.New(pgerr.InvalidTableDefinition, "column must be added to child tables too")
	}
	t := a.table.Clone()
	spec, err := s.readColumn(t, def)
	if err != nil {
		return err
	}
	if spec.identity != nil && s.cat().HasPartitions(t.OID) {
		return pgerr.New(pgerr.InvalidTableDefinition, "cannot recursively add identity column to table that has child tables")
	}
	s.updateTree(t.OID, true, func(member *schema.Table) {
		member.Columns, member.NextColumn = append(member.Columns, inheritedColumn(t.Column(spec.id))), t.NextColumn
	})
	if err := s.completeColumn(t.OID, spec); err != nil {
		return err
	}
	for _, c := range spec.constraints {
		a.later(c)
	}
	return s.fillColumn(s.table(t.OID), spec.id)
}

// fillColumn gives the old rows a value for a new column. One that is the same for all is stored in the
// descriptor, and nothing is rewritten.
func (s *statement) fillColumn(t *schema.Table, id schema.ColumnID) error {
	if t.Column(id).Generated {
		s.convertColumn(t, id, conversion{})
		return nil
	}
	rules, err := planner.Rules(s.cat(), t)
	if err != nil {
		return err
	}
	value := &plan.Scalar{Expr: rules.Defaults[t.Ordinal(id)], Slots: rules.Slots}
	if needsEachRow(value.Expr) {
		s.convertColumn(t, id, conversion{scalar: value})
		return nil
	}
	missing, err := s.evaluate(value)
	if err == nil && !missing.IsNull() {
		s.updateTree(t.OID, true, func(t *schema.Table) { t.Column(id).Missing = missing })
	}
	return err
}

// needsEachRow reports whether a default varies, or may fail a check that an empty table must pass.
func needsEachRow(e plan.Expr) (varies bool) {
	plan.Walk(e, func(e plan.Expr) bool {
		switch e := e.(type) {
		case *plan.NextValue, *plan.DomainCheck:
			varies = true
		case *plan.Call:
			varies = varies || e.Fn.Func.Volatility == builtin.Volatile
		}
		return true
	})
	return varies
}

// checkNotPartitionKey refuses to drop or alter a column that rows are routed by, at any level.
func (s *statement) checkNotPartitionKey(t *schema.Table, c *schema.Column, verb string) error {
	return each(s.cat().Tree(t), func(member *schema.Table) error {
		if member.PartitionKey != nil && slices.Contains(keyReads(member, member.PartitionKey.Keys...), c.ID) {
			return pgerr.New(pgerr.InvalidTableDefinition,
				"cannot %s column \"%s\" because it is part of the partition key of relation \"%s\"", verb, c.Name, member.Name)
		}
		return nil
	})
}

func (s *statement) dropColumn(a alteration) error {
	c := a.table.ColumnNamed(a.Name)
	switch {
	case c == nil && slices.Contains(systemColumns, a.Name):
		return pgerr.New(pgerr.FeatureNotSupported, "cannot drop system column \"%s\"", a.Name)
	case c == nil:
		return s.skip(a.MissingOk, errNoColumn(a.table, a.Name))
	case a.table.Parent != 0:
		return pgerr.New(pgerr.InvalidTableDefinition, "cannot drop inherited column \"%s\"", c.Name)
	}
	if err := s.checkNotPartitionKey(a.table, c, "drop"); err != nil {
		return err
	}
	if s.onlyParent(a) {
		return errOnlyParent("drop column")
	}
	return s.drop([]address{columnAddress(a.table.OID, c.ID)}, a.Behavior)
}

func (s *statement) alterDefault(a alteration, c *schema.Column) error {
	if c.Identity == 0 && !c.Generated {
		return s.setDefault(a.table, c, a.Def, a.recurse)
	}
	err := columnError(pgerr.SyntaxError, a.table, c, either(c.Generated, "is a generated column", "is an identity column"))
	if a.Def == nil {
		return err.WithHint("Use ALTER TABLE ... ALTER COLUMN ... DROP %s instead.", either(c.Generated, "EXPRESSION", "IDENTITY"))
	}
	return err
}

func (s *statement) alterNotNull(a alteration, c *schema.Column) error {
	return s.setNotNull(a.table.OID, c.ID, a.recurse)
}

func (s *statement) setNotNull(oid schema.OID, id schema.ColumnID, recurse bool) error {
	if s.table(oid).Column(id).NotNull {
		return nil
	}
	return each(s.cat().Tree(s.table(oid)), func(t *schema.Table) error {
		switch c := t.Column(id); {
		case c.NotNull:
		case !recurse && t.OID != oid:
			return pgerr.New(pgerr.InvalidTableDefinition, "constraint must be added to child tables too").
				WithDetail("Column \"%s\" of relation \"%s\" is not already NOT NULL.", c.Name, t.Name).
				WithHint("Do not specify the ONLY keyword.")
		default:
			s.update(t.OID, func(t *schema.Table) { t.Column(id).NotNull = true })
		}
		return nil
	})
}

func (s *statement) dropNotNull(a alteration, c *schema.Column) error {
	if s.onlyParent(a) {
		return errOnlyParent("remove constraint")
	}
	if parent := s.table(a.table.Parent); parent != nil && parent.Column(c.ID).NotNull {
		return pgerr.New(pgerr.InvalidTableDefinition, "column \"%s\" is marked NOT NULL in parent table", c.Name)
	}
	return each(s.cat().Tree(a.table), func(t *schema.Table) error {
		if t.Column(c.ID).Identity != 0 {
			return columnError(pgerr.SyntaxError, t, c, "is an identity column")
		}
		if key := t.PrimaryKey(); key != nil && slices.Contains(keyColumns(key.Keys), c.ID) {
			return pgerr.New(pgerr.InvalidTableDefinition, "column \"%s\" is in a primary key", c.Name)
		}
		s.update(t.OID, func(t *schema.Table) { t.Column(c.ID).NotNull = false })
		return nil
	})
}

func (s *statement) dropExpression(a alteration, c *schema.Column) error {
	switch {
	case s.onlyParent(a):
		return pgerr.New(pgerr.FeatureNotSupported, "ALTER TABLE / DROP EXPRESSION must be applied to child tables too")
	case a.table.Parent != 0:
		return pgerr.New(pgerr.InvalidTableDefinition, "cannot drop generation expression from inherited column")
	case !c.Generated:
		return s.skip(a.MissingOk, columnError(pgerr.ObjectNotInPrerequisiteState, a.table, c, "is not a stored generated column"))
	}
	s.updateTree(a.table.OID, true, func(t *schema.Table) {
		c := t.Column(c.ID)
		c.Generated, c.Default, c.DefaultOID = false, nil, 0
	})
	return nil
}

func (s *statement) alterAddIdentity(a alteration, c *schema.Column) error {
	problem := ""
	switch {
	case !c.NotNull:
		problem = "must be declared NOT NULL before identity can be added"
	case c.Identity != 0:
		problem = "is already an identity column"
	case c.Default != nil:
		problem = "already has a default value"
	default:
		return s.addIdentity(a.table, c, a.Def.GetConstraint())
	}
	return columnError(pgerr.ObjectNotInPrerequisiteState, a.table, c, problem)
}

func (s *statement) addIdentity(t *schema.Table, c *schema.Column, clause *pg.Constraint) error {
	sequence, err := s.createColumnSequence(t, c, clause.Options, true)
	if err != nil {
		return err
	}
	s.update(t.OID, func(t *schema.Table) {
		t.Column(c.ID).Identity, t.Column(c.ID).Sequence = schema.Identity(clause.GeneratedWhen[0]), sequence.OID
	})
	return nil
}

func errNotIdentity(t *schema.Table, c *schema.Column) *pgerr.Error {
	return columnError(pgerr.ObjectNotInPrerequisiteState, t, c, "is not an identity column")
}

func (s *statement) setIdentity(a alteration, c *schema.Column) error {
	if c.Identity == 0 {
		return errNotIdentity(a.table, c)
	}
	options, err := optionsByName(a.Def.GetList().GetItems())
	if err != nil {
		return err
	}
	if when := options["generated"]; when != nil {
		s.update(a.table.OID, func(t *schema.Table) { t.Column(c.ID).Identity = schema.Identity(when.Arg.GetInteger().GetIval()) })
	}
	return s.changeSequence(s.table(c.Sequence), options, nil)
}

func (s *statement) dropIdentity(a alteration, c *schema.Column) error {
	if c.Identity == 0 {
		return s.skip(a.MissingOk, errNotIdentity(a.table, c))
	}
	s.update(a.table.OID, func(t *schema.Table) { t.Column(c.ID).Identity, t.Column(c.ID).Sequence = 0, 0 })
	return s.drop([]address{objectAddress(c.Sequence)}, pg.DropBehavior_DROP_RESTRICT)
}

const maxStatisticsTarget = 10000

func (s *statement) setStatisticsTarget(a alteration, c *schema.Column) error {
	target := new(a.Def.GetInteger().GetIval())
	switch {
	case a.Def == nil || *target == -1:
		target = nil
	case *target < 0:
		return pgerr.New(pgerr.InvalidParameterValue, "statistics target %d is too low", *target)
	case *target > maxStatisticsTarget:
		*target = maxStatisticsTarget
		s.warn(pgerr.InvalidParameterValue, "lowering statistics target to %d", *target)
	}
	s.updateTree(a.table.OID, a.recurse, func(t *schema.Table) { t.Column(c.ID).StatisticsTarget = target })
	return nil
}

// setStorage only keeps the mode for pg_dump: values are not toasted here.
func (s *statement) setStorage(a alteration, c *schema.Column) error {
	name := a.Def.GetString_().GetSval()
	mode, ok := map[string]byte{"plain": 'p', "external": 'e', "extended": 'x', "main": 'm'}[strings.ToLower(name)]
	switch {
	case !ok:
		return pgerr.New(pgerr.InvalidParameterValue, "invalid storage type \"%s\"", name)
	case mode != 'p' && c.Type.Storage == 'p':
		return pgerr.New(pgerr.FeatureNotSupported, "column data type %s can only have storage PLAIN", c.Type.Format(types.NoTypmod))
	}
	s.updateTree(a.table.OID, a.recurse, func(t *schema.Table) { t.Column(c.ID).Storage = mode })
	return nil
}

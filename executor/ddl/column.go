package ddl

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"

	"mangrove/executor/ddl/sqltext"
	"mangrove/planner"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

const maxColumns = 1600

var (
	systemColumns = []string{"tableoid", "ctid", "xmin", "xmax", "cmin", "cmax"}
	serialTypes   = map[string]*types.Type{
		"smallserial": types.Int2, "serial2": types.Int2, "serial": types.Int4, "serial4": types.Int4,
		"bigserial": types.Int8, "serial8": types.Int8,
	}
)

// columnSpec is the part of a column's definition that can be applied only once its table exists.
type columnSpec struct {
	id                 schema.ColumnID
	serial             bool
	initial, generated *pg.Node
	identity           *pg.Constraint
	// constraints are written as constraints of the table.
	constraints   []*pg.Constraint
	null, notNull bool
}

func checkColumnName(name string) error {
	if slices.Contains(systemColumns, name) {
		return pgerr.New(pgerr.DuplicateColumn, "column name \"%s\" conflicts with a system column name", name)
	}
	return nil
}

func (s *statement) checkColumnType(name string, t *types.Type) error {
	element := t
	if t.IsArray() {
		element = t.Elem
	}
	switch {
	case t.Class == types.ClassPseudo || element.Class == types.ClassPseudo:
		return pgerr.New(pgerr.InvalidTableDefinition, "column \"%s\" has pseudo-type %s", name, t)
	case s.cat().TypeByOID(t.OID) == nil:
		return pgerr.Unsupported("column \"%s\" of composite type %s", name, t)
	}
	if defined := s.cat().Type(element.OID); defined != nil {
		return s.cat().Require(s.user(), defined, schema.Usage)
	}
	return nil
}

// appendColumn gives a column its id and adds it to a descriptor that is being edited.
func (s *statement) appendColumn(t *schema.Table, c *schema.Column) error {
	if t.ColumnNamed(c.Name) != nil {
		return pgerr.New(pgerr.DuplicateColumn, "column \"%s\" specified more than once", c.Name)
	}
	if t.NextColumn > maxColumns {
		return pgerr.New(pgerr.TooManyColumns, "tables can have at most %d columns", maxColumns)
	}
	if err := checkColumnName(c.Name); err != nil && t.Kind != schema.KindView {
		return err
	}
	if err := s.checkColumnType(c.Name, c.Type); err != nil {
		return err
	}
	c.Type = s.cat().TypeByOID(c.Type.OID)
	c.ID, t.Columns = t.NextColumn, append(t.Columns, c)
	t.NextColumn++
	return nil
}

// readColumn adds a column to a descriptor that is being edited or, in PARTITION OF, finds it there.
func (s *statement) readColumn(t *schema.Table, def *pg.ColumnDef) (*columnSpec, error) {
	spec, c := &columnSpec{}, t.ColumnNamed(def.Colname)
	switch {
	case def.TypeName != nil:
		c = &schema.Column{Name: def.Colname}
		if err := s.readColumnType(c, spec, def); err != nil {
			return nil, err
		}
		if err := s.appendColumn(t, c); err != nil {
			return nil, err
		}
	case c == nil:
		return nil, pgerr.New(pgerr.UndefinedColumn, "column \"%s\" does not exist", def.Colname)
	}
	constraints, err := foldAttributes(def.Constraints)
	if err != nil {
		return nil, err
	}
	for _, k := range constraints {
		if conflict := spec.take(k, c.Name); conflict != "" {
			return nil, pgerr.New(pgerr.SyntaxError, "%s for column \"%s\" of table \"%s\"", conflict, c.Name, t.Name).At(k.Location)
		}
	}
	if def.TypeName == nil && (spec.identity != nil || spec.generated != nil) {
		return nil, pgerr.New(pgerr.FeatureNotSupported, "%s columns are not supported on partitions", either(spec.identity != nil, "identity", "generated"))
	}
	spec.id, c.NotNull, c.Generated = c.ID, c.NotNull || spec.notNull, c.Generated || spec.generated != nil
	return spec, nil
}

func (s *statement) readColumnType(c *schema.Column, spec *columnSpec, def *pg.ColumnDef) (err error) {
	name := def.TypeName
	if name.Setof {
		return pgerr.New(pgerr.InvalidTableDefinition, "column \"%s\" cannot be declared SETOF", c.Name)
	}
	if integer := serialTypes[name.Names[0].GetString_().GetSval()]; integer != nil && len(name.Names) == 1 {
		if len(name.ArrayBounds) > 0 {
			return pgerr.New(pgerr.FeatureNotSupported, "array of serial is not implemented").At(name.Location)
		}
		name = &pg.TypeName{Names: sqltext.Names("pg_catalog", integer.Name), Typmods: name.Typmods, Typemod: -1, Location: name.Location}
		spec.serial, spec.notNull = true, true
	}
	if c.Type, c.Typmod, err = planner.ResolveType(s.resolver(), name); err != nil {
		return err
	}
	c.Collation, err = collation(def.CollClause.GetCollname(), c.Type)
	return err
}

// foldAttributes returns copies of a column's constraints, with DEFERRABLE and its kin moved into the
// constraint that they follow.
func foldAttributes(nodes []*pg.Node) (constraints []*pg.Constraint, err error) {
	attributes := map[pg.ConstrType]string{
		pg.ConstrType_CONSTR_ATTR_DEFERRABLE: "DEFERRABLE", pg.ConstrType_CONSTR_ATTR_NOT_DEFERRABLE: "NOT DEFERRABLE",
		pg.ConstrType_CONSTR_ATTR_DEFERRED: "INITIALLY DEFERRED", pg.ConstrType_CONSTR_ATTR_IMMEDIATE: "INITIALLY IMMEDIATE",
	}
	var last *pg.Constraint
	notDeferrable := false
	for _, node := range nodes {
		k := node.GetConstraint()
		attribute, ok := attributes[k.Contype]
		if !ok {
			last, notDeferrable = proto.CloneOf(k), false
			constraints = append(constraints, last)
			continue
		}
		if kind := last.GetContype(); !isKey(kind) && kind != pg.ConstrType_CONSTR_FOREIGN {
			return nil, pgerr.New(pgerr.SyntaxError, "misplaced %s clause", attribute).At(k.Location)
		}
		switch k.Contype {
		case pg.ConstrType_CONSTR_ATTR_DEFERRABLE:
			last.Deferrable = true
		case pg.ConstrType_CONSTR_ATTR_DEFERRED:
			last.Deferrable, last.Initdeferred = true, true
		case pg.ConstrType_CONSTR_ATTR_NOT_DEFERRABLE:
			notDeferrable = true
		}
		if notDeferrable && last.Initdeferred {
			return nil, pgerr.New(pgerr.SyntaxError, "constraint declared INITIALLY DEFERRED must be DEFERRABLE").At(k.Location)
		}
	}
	return constraints, nil
}

// take applies one of a column's constraints, and says what it conflicts with, if anything.
func (spec *columnSpec) take(k *pg.Constraint, column string) (conflict string) {
	switch k.Contype {
	case pg.ConstrType_CONSTR_NULL:
		spec.null = true
	case pg.ConstrType_CONSTR_NOTNULL:
		spec.notNull = true
	case pg.ConstrType_CONSTR_DEFAULT:
		if spec.initial != nil || spec.serial {
			return "multiple default values specified"
		}
		spec.initial = k.RawExpr
	case pg.ConstrType_CONSTR_IDENTITY:
		if spec.identity != nil {
			return "multiple identity specifications"
		}
		spec.identity, spec.notNull = k, true
	case pg.ConstrType_CONSTR_GENERATED:
		if spec.generated != nil {
			return "multiple generation clauses specified"
		}
		spec.generated = k.RawExpr
	default:
		k.Keys, k.FkAttrs = sqltext.Names(column), sqltext.Names(column)
		spec.constraints = append(spec.constraints, k)
	}
	return spec.conflict()
}

func (spec *columnSpec) conflict() string {
	switch hasDefault := spec.initial != nil || spec.serial; {
	case spec.null && spec.notNull:
		return "conflicting NULL/NOT NULL declarations"
	case hasDefault && spec.identity != nil:
		return "both default and identity specified"
	case hasDefault && spec.generated != nil:
		return "both default and generation expression specified"
	case spec.identity != nil && spec.generated != nil:
		return "both identity and generation expression specified"
	}
	return ""
}

// completeColumn gives a column its default or its sequence.
func (s *statement) completeColumn(oid schema.OID, spec *columnSpec) error {
	t := s.table(oid)
	c := t.Column(spec.id)
	switch {
	case spec.identity != nil:
		return s.addIdentity(t, c, spec.identity)
	case spec.serial:
		sequence, err := s.createColumnSequence(t, c, nil, false)
		if err != nil {
			return err
		}
		name := pg.MakeAConstStrNode(sqltext.QualifiedName(s.cat(), sequence.Namespace, sequence.Name), -1)
		call := pg.MakeFuncCallNode(sqltext.Names("nextval"), []*pg.Node{name}, -1)
		stored, err := s.renaming(s.cat()).Expression(call, nil, nil)
		s.storeDefault(oid, c.ID, stored, true)
		return err
	case spec.generated != nil:
		_, stored, err := s.bind(planner.ExprRequest{
			Expr: spec.generated, Place: planner.InGenerated, Table: t, Type: c.Type, Typmod: c.Typmod, Column: c.Name,
		})
		if err != nil {
			return err
		}
		return s.storeGenerated(t, c.ID, stored)
	case spec.initial != nil:
		return s.setDefault(t, c, spec.initial, true)
	}
	return nil
}

func (s *statement) setDefault(t *schema.Table, c *schema.Column, node *pg.Node, recurse bool) error {
	var stored *schema.Expr
	// DEFAULT NULL is no default, unless it overrides a domain's.
	if node != nil && (!node.GetAConst().GetIsnull() || c.Type.DomainOf != nil) {
		var err error
		request := planner.ExprRequest{Expr: node, Place: planner.InDefault, Type: c.Type, Typmod: c.Typmod, Column: c.Name}
		if _, stored, err = s.bind(request); err != nil {
			return err
		}
	}
	s.storeDefault(t.OID, c.ID, stored, recurse)
	return nil
}

func (s *statement) storeDefault(oid schema.OID, id schema.ColumnID, stored *schema.Expr, recurse bool) {
	s.updateTree(oid, recurse, func(t *schema.Table) {
		c := t.Column(id)
		if c.Default, c.DefaultOID = stored, 0; stored != nil {
			c.DefaultOID = s.newOID()
		}
	})
}

func (s *statement) storeGenerated(t *schema.Table, id schema.ColumnID, stored *schema.Expr) error {
	for _, read := range ownColumns(stored, t.OID) {
		if c := t.Column(read); c.Generated {
			return pgerr.New(pgerr.InvalidObjectDefinition, "cannot use generated column \"%s\" in column generation expression", c.Name).
				WithDetail("A generated column cannot reference another generated column.")
		}
	}
	s.updateTree(t.OID, true, func(member *schema.Table) {
		c := member.Column(id)
		c.Default, c.DefaultOID = moveExpr(stored, t, member), s.newOID()
	})
	return nil
}

// ownColumns lists the columns of a table that one of its expressions reads. e may be nil.
func ownColumns(e *schema.Expr, table schema.OID) (ids []schema.ColumnID) {
	if e != nil {
		for _, d := range e.Uses {
			if d.OID == table && d.Column != 0 {
				ids = append(ids, d.Column)
			}
		}
	}
	return ids
}

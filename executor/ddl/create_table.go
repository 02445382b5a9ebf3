package ddl

import (
	"strconv"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"

	"mangrove/executor/ddl/sqltext"
	"mangrove/executor/operator"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// newRelation starts the descriptor of a relation. It returns nil if IF NOT EXISTS applies.
func (s *statement) newRelation(name *pg.RangeVar, kind schema.Kind, ifNotExists bool) (*schema.Table, error) {
	n, err := s.creationNamespace(name)
	if err != nil {
		return nil, err
	}
	if duplicate := s.relationExists(n.OID, name.Relname); duplicate != nil {
		return nil, s.skipExisting(ifNotExists, duplicate)
	}
	if duplicate := s.typeExists(n.OID, name.Relname); duplicate != nil {
		return nil, duplicate.WithHint("A relation has an associated type of the same name, " +
			"so you must use a name that doesn't conflict with any existing type.")
	}
	t := &schema.Table{Namespace: n.OID, Kind: kind, Persistence: schema.Permanent, NextColumn: 1, NextIndex: schema.RowsIndex + 1}
	t.Header = s.header(name.Relname, schema.ClassOf(t), n.OID)
	if kind != schema.KindSequence {
		t.RowType = s.newOID()
	}
	switch unlogged := name.Relpersistence == string(schema.Unlogged); {
	case n.Temporary() && unlogged:
		return nil, pgerr.New(pgerr.InvalidTableDefinition, "only temporary relations may be created in temporary schemas")
	case n.Temporary():
		t.Persistence = schema.Temporary
	case unlogged:
		t.Persistence = schema.Unlogged
	}
	return t, nil
}

// storageClauses are those that CREATE TABLE and CREATE TABLE AS share.
type storageClauses struct {
	options            []*pg.Node
	onCommit           pg.OnCommitAction
	tablespace, method string
}

func (s *statement) applyStorage(t *schema.Table, c storageClauses) (err error) {
	if c.onCommit != pg.OnCommitAction_ONCOMMIT_NOOP && t.Persistence != schema.Temporary {
		return pgerr.New(pgerr.InvalidTableDefinition, "ON COMMIT can only be used on temporary tables")
	}
	switch c.onCommit {
	case pg.OnCommitAction_ONCOMMIT_DELETE_ROWS:
		t.OnCommit, s.session.onCommit = schema.DeleteRows, true
	case pg.OnCommitAction_ONCOMMIT_DROP:
		t.OnCommit, s.session.onCommit = schema.DropTable, true
	}
	if err := checkTablespace(c.tablespace); err != nil {
		return err
	}
	if err := checkTableMethod(c.method); err != nil {
		return err
	}
	t.Options, err = setOptions(nil, c.options, optionsOf(t))
	return err
}

func optionsOf(t *schema.Table) map[string]storageOption {
	switch t.Kind {
	case schema.KindTable:
		return tableOptions
	case schema.KindView:
		return viewOptions
	}
	return nil
}

// tableElements is the body of CREATE TABLE, sorted by when each part can be applied.
type tableElements struct {
	columns     []*columnSpec
	constraints []*pg.Constraint
	likes       []like
}

func (s *statement) createTable(n *pg.CreateStmt) error {
	kind := schema.KindTable
	switch {
	case n.OfTypename != nil:
		return pgerr.Unsupported("CREATE TABLE ... OF a type")
	case len(n.InhRelations) > 0 && n.Partbound == nil:
		return pgerr.Unsupported("table inheritance")
	case n.Partspec != nil:
		kind = schema.KindPartitioned
	}
	t, err := s.newRelation(n.Relation, kind, n.IfNotExists)
	if t == nil {
		return err
	}
	if err := s.applyStorage(t, storageClauses{n.Options, n.Oncommit, n.Tablespacename, n.AccessMethod}); err != nil {
		return err
	}
	if n.Partbound != nil {
		if err := s.startPartition(t, n.InhRelations[0].GetRangeVar(), n.Partbound); err != nil {
			return err
		}
	}
	elements, err := s.readElements(t, n.TableElts)
	if err != nil {
		return err
	}
	s.put(t)
	return s.completeTable(t.OID, elements, n.Partspec)
}

// readElements gives t its columns, as yet without expressions.
func (s *statement) readElements(t *schema.Table, nodes []*pg.Node) (e tableElements, err error) {
	for _, node := range nodes {
		switch n := node.Node.(type) {
		case *pg.Node_Constraint:
			e.constraints = append(e.constraints, n.Constraint)
		case *pg.Node_TableLikeClause:
			l, err := s.copyColumns(t, n.TableLikeClause)
			if err != nil {
				return e, err
			}
			e.likes = append(e.likes, l)
		case *pg.Node_ColumnDef:
			spec, err := s.readColumn(t, n.ColumnDef)
			if err != nil {
				return e, err
			}
			e.columns, e.constraints = append(e.columns, spec), append(e.constraints, spec.constraints...)
		}
	}
	return e, nil
}

func (s *statement) completeTable(oid schema.OID, e tableElements, partitioning *pg.PartitionSpec) error {
	if err := each(e.columns, func(spec *columnSpec) error { return s.completeColumn(oid, spec) }); err != nil {
		return err
	}
	if err := each(e.likes, func(l like) error { return s.copyDefaults(oid, l) }); err != nil {
		return err
	}
	if partitioning != nil {
		if err := s.setPartitionKey(oid, partitioning); err != nil {
			return err
		}
	}
	if s.table(oid).Parent != 0 {
		if err := s.inheritFromParent(oid, true); err != nil {
			return err
		}
	}
	if err := s.addInitialConstraints(oid, e.constraints); err != nil {
		return err
	}
	if err := each(e.likes, func(l like) error { return s.copyConstraints(oid, l) }); err != nil {
		return err
	}
	// A foreign key may refer to any of the keys above.
	return each(e.constraints, func(c *pg.Constraint) error {
		if c.Contype != pg.ConstrType_CONSTR_FOREIGN {
			return nil
		}
		return s.addForeignKey(oid, validated(c), true)
	})
}

// validated drops NOT VALID, which means nothing on a table that has no rows.
func validated(c *pg.Constraint) *pg.Constraint {
	c = proto.CloneOf(c)
	c.SkipValidation = false
	return c
}

func firstSelect(q *pg.SelectStmt) *pg.SelectStmt {
	for q.Larg != nil {
		q = q.Larg
	}
	return q
}

func (s *statement) selectInto(n *pg.SelectStmt) error {
	query := proto.CloneOf(n)
	into := firstSelect(query).IntoClause
	firstSelect(query).IntoClause = nil
	return s.createTableAs(&pg.CreateTableAsStmt{Query: &pg.Node{Node: &pg.Node_SelectStmt{SelectStmt: query}}, Into: into})
}

func (s *statement) createTableAs(n *pg.CreateTableAsStmt) error {
	if n.Objtype == pg.ObjectType_OBJECT_MATVIEW {
		return pgerr.Unsupported("CREATE MATERIALIZED VIEW")
	}
	// Planned first, because the new table may hide one that the query reads.
	query, err := s.Host.PlanQuery(n.Query)
	if err != nil {
		return err
	}
	into := n.Into
	t, err := s.newRelation(into.Rel, schema.KindTable, n.IfNotExists)
	if t == nil {
		return err
	}
	if err := s.applyStorage(t, storageClauses{into.Options, into.OnCommit, into.TableSpaceName, into.AccessMethod}); err != nil {
		return err
	}
	if len(into.ColNames) > len(query.Columns) {
		return pgerr.New(pgerr.SyntaxError, "too many column names were specified")
	}
	if err := s.appendResultColumns(t, query.Columns, sqltext.Strings(into.ColNames)); err != nil {
		return err
	}
	s.put(t)
	if !into.SkipData {
		s.then(func() error { return s.load(s.table(t.OID), query) })
	}
	return nil
}

func (s *statement) appendResultColumns(t *schema.Table, results []plan.ResultColumn, names []string) error {
	for i, result := range results {
		c := &schema.Column{Name: result.Name, Type: result.Type, Typmod: result.Typmod}
		if from := s.cat().Table(result.Table); from != nil && from.Column(result.Column) != nil {
			c.Collation = from.Column(result.Column).Collation
		}
		if i < len(names) {
			c.Name = names[i]
		}
		if err := s.appendColumn(t, c); err != nil {
			return err
		}
	}
	return nil
}

func (s *statement) load(t *schema.Table, query *plan.Statement) error {
	loader, err := operator.NewLoader(s.operators(), t, nil)
	if err != nil {
		return err
	}
	defer loader.Close()
	var count int64
	err = s.Host.RunQuery(s.ctx, query, func(row []types.Value) error {
		count++
		return loader.Add(row)
	})
	if err != nil {
		return err
	}
	*s.tag = "SELECT " + strconv.FormatInt(count, 10)
	s.session.service.Changes(t.OID).Add(count)
	return loader.Finish()
}

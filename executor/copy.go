package executor

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	copyformat "mangrove/executor/copy"
	"mangrove/executor/operator"
	"mangrove/kv"
	"mangrove/planner"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// runCopy returns the number of rows copied.
func (s *Session) runCopy(statement *pg.CopyStmt) (int64, error) {
	if statement.Filename != "" || statement.IsProgram {
		return 0, pgerr.Unsupported("COPY with a file or a program on the server").
			WithHint(`Use COPY with STDIN or STDOUT, or psql's \copy.`)
	}
	if statement.IsFrom {
		return s.copyFrom(statement)
	}
	return s.copyTo(statement)
}

// copyTarget resolves the table of a COPY, and its columns as positions in it.
func (s *Session) copyTarget(statement *pg.CopyStmt) (*schema.Table, []int, error) {
	name, resolver := statement.Relation, s.Resolver()
	if err := resolver.CheckDatabase(name.Catalogname, name.Schemaname, name.Relname); err != nil {
		return nil, nil, err
	}
	table, err := resolver.Table(name.Schemaname, name.Relname)
	if err != nil {
		return nil, nil, err
	}
	ordinals := []int{}
	for i, column := range table.Columns {
		if len(statement.Attlist) == 0 && !column.Generated {
			ordinals = append(ordinals, i)
		}
	}
	for _, node := range statement.Attlist {
		name := node.GetString_().GetSval()
		switch column := table.ColumnNamed(name); {
		case column == nil:
			return nil, nil, pgerr.New(pgerr.UndefinedColumn, `column "%s" of relation "%s" does not exist`, name, table.Name)
		case column.Generated:
			return nil, nil, pgerr.New(pgerr.InvalidColumnReference, `column "%s" is a generated column`, name).
				WithDetail("Generated columns cannot be used in COPY.")
		case slices.Contains(ordinals, table.Ordinal(column.ID)):
			return nil, nil, pgerr.New(pgerr.DuplicateColumn, `column "%s" specified more than once`, name)
		default:
			ordinals = append(ordinals, table.Ordinal(column.ID))
		}
	}
	return table, ordinals, nil
}

func (s *Session) copyTo(statement *pg.CopyStmt) (int64, error) {
	p, err := s.withCatalog(func() (*planned, error) {
		query, err := s.copyQuery(statement)
		if err != nil {
			return nil, err
		}
		return s.newPlan(planner.Request{Statement: query})
	})
	if err != nil {
		return 0, err
	}
	if !p.ReturnsRows {
		return 0, pgerr.New(pgerr.FeatureNotSupported, "COPY query must have a RETURNING clause")
	}
	columns := make([]copyformat.Column, len(p.Columns))
	for i, c := range p.Columns {
		columns[i] = copyformat.Column{Name: c.Name, Type: c.Type, Typmod: c.Typmod}
	}
	options, err := copyformat.ParseOptions(statement, columns, s.settings.Charset)
	if err != nil {
		return 0, err
	}
	if err := s.startPlan(p, false); err != nil {
		return 0, err
	}
	s.client.CopyOut(options.Binary, len(columns))
	writer, err := copyformat.NewWriter(options, &s.settings.Env, s.client.CopyData)
	if err != nil {
		return 0, err
	}
	count, err := p.run(s.prepareOperators(s.operators), nil, writer.Row)
	if err == nil {
		err = writer.Close()
	}
	if err == nil {
		s.client.CopyDone()
	}
	return count, err
}

// copyQuery returns the query whose rows a COPY TO sends.
func (s *Session) copyQuery(statement *pg.CopyStmt) (*pg.Node, error) {
	switch query := statement.Query; {
	case query.GetMergeStmt() != nil:
		return nil, pgerr.New(pgerr.FeatureNotSupported, "MERGE not supported in COPY")
	case query != nil && plannedPart(query) != query:
		return nil, pgerr.Unsupported("COPY (SELECT INTO)")
	case query != nil:
		return query, nil
	}
	table, ordinals, err := s.copyTarget(statement)
	if err != nil {
		return nil, err
	}
	if table.Kind != schema.KindTable {
		noun := schema.Noun(table)
		if table.Kind == schema.KindPartitioned {
			noun = "partitioned table"
		}
		return nil, pgerr.New(pgerr.WrongObjectType, `cannot copy from %s "%s"`, noun, table.Name).WithHint("Try the COPY (SELECT ...) TO variant.")
	}
	query := &pg.SelectStmt{Op: pg.SetOperation_SETOP_NONE, FromClause: []*pg.Node{{Node: &pg.Node_RangeVar{RangeVar: statement.Relation}}}}
	for _, i := range ordinals {
		column := pg.MakeColumnRefNode([]*pg.Node{pg.MakeStrNode(table.Columns[i].Name)}, -1)
		query.TargetList = append(query.TargetList, pg.MakeResTargetNodeWithVal(column, -1))
	}
	return &pg.Node{Node: &pg.Node_SelectStmt{SelectStmt: query}}, nil
}

func (s *Session) copyFrom(statement *pg.CopyStmt) (int64, error) {
	if err := s.useNewestCatalog(); err != nil {
		return 0, err
	}
	table, ordinals, err := s.copyTarget(statement)
	if err != nil {
		return 0, err
	}
	if err := s.startLoad(table, ordinals); err != nil {
		return 0, err
	}
	columns := make([]copyformat.Column, len(ordinals))
	for i, ordinal := range ordinals {
		c := table.Columns[ordinal]
		columns[i] = copyformat.Column{Name: c.Name, Type: c.Type, Typmod: c.Typmod}
	}
	options, err := copyformat.ParseOptions(statement, columns, s.settings.Charset)
	if err != nil {
		return 0, err
	}
	keep, err := s.copyFilter(statement.WhereClause, table, ordinals)
	if err != nil {
		return 0, err
	}
	loader, err := operator.NewLoader(s.prepareOperators(s.operators), table, ordinals)
	if err != nil {
		return 0, err
	}
	defer loader.Close()
	source, err := s.client.CopyIn(options.Binary, len(columns))
	if err != nil {
		return 0, err
	}
	s.irreversible = true
	count, err := s.load(copyformat.NewReader(source, table.Name, options, &s.settings.Env), len(columns), keep, loader)
	if err == nil {
		s.engine.ddl.Changes(table.OID).Add(count)
	}
	return count, err
}

// startLoad checks that the session may load the table. It locks a stored one now, while a stale
// descriptor can still be replaced without the client having to send its data again.
func (s *Session) startLoad(table *schema.Table, ordinals []int) error {
	ids := make([]schema.ColumnID, len(ordinals))
	for i, ordinal := range ordinals {
		ids[i] = table.Columns[ordinal].ID
	}
	if err := s.catalog.RequireColumns(s.CurrentUser(), table, schema.Insert, ids); err != nil {
		return err
	}
	switch {
	case table.Virtual:
		return pgerr.Unsupported("changing the system relation %s", table.Name)
	case !table.IsTable():
		return pgerr.New(pgerr.WrongObjectType, `cannot copy to %s "%s"`, schema.Noun(table), table.Name)
	case table.Persistence != schema.Temporary:
		if err := s.CheckWritable("COPY FROM"); err != nil {
			return err
		}
	}
	if err := s.startQuery(false); err != nil || !table.Stored() {
		return err
	}
	target := txncoord.Target{Partition: kv.PartitionID(table.Partition), Schema: table.Version}
	return s.Txn().Lock(s.ctx, []txncoord.Lock{{Target: target, Mode: kv.RowExclusive}})
}

type rowFilter func(row []types.Value) (bool, error)

// copyFilter compiles the WHERE of COPY FROM, or returns nil if there is none.
func (s *Session) copyFilter(where *pg.Node, table *schema.Table, ordinals []int) (rowFilter, error) {
	if where == nil {
		return nil, nil
	}
	bound, err := planner.BindExpr(s.plannerContext(), planner.ExprRequest{Expr: where, Place: planner.InCopyWhere, Table: table})
	if err != nil {
		return nil, err
	}
	for _, id := range bound.Columns {
		if !slices.Contains(ordinals, table.Ordinal(id)) {
			return nil, pgerr.Unsupported("a COPY condition on a column that is not copied")
		}
	}
	condition := operator.NewScalar(s.prepareOperators(s.operators), &bound.Scalar)
	whole := make([]types.Value, len(table.Columns))
	return func(row []types.Value) (bool, error) {
		for i, ordinal := range ordinals {
			whole[ordinal] = row[i]
		}
		v, err := condition.Eval(whole)
		return !v.IsNull() && v.Bool(), err
	}, nil
}

func (s *Session) load(reader *copyformat.Reader, width int, keep rowFilter, loader *operator.Loader) (count int64, err error) {
	row := make([]types.Value, width)
	var lines copyformat.LineIndex
	for {
		more, err := reader.Next(row)
		if err != nil {
			return 0, err
		}
		if !more {
			break
		}
		wanted := true
		if err = s.interrupted(); err == nil && keep != nil {
			wanted, err = keep(row)
		}
		if err != nil {
			return 0, reader.Locate(err)
		}
		if wanted {
			count++
			lines.Add(count, reader.Line())
			if err := loader.Add(row); err != nil {
				return 0, reader.LocateAt(err, lines.Line(loader.FailedRow()))
			}
		}
	}
	if err := loader.Finish(); err != nil {
		return 0, reader.LocateAt(err, lines.Line(loader.FailedRow()))
	}
	return count, nil
}

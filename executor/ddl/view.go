package ddl

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"

	"mangrove/executor/ddl/sqltext"
	"mangrove/kv"
	"mangrove/planner"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

func (s *statement) createView(n *pg.ViewStmt) error {
	bound, err := planner.BindView(s.planning(), n.Query)
	switch {
	case err != nil:
		return err
	case len(n.Aliases) > len(bound.Columns):
		return pgerr.New(pgerr.SyntaxError, "CREATE VIEW specifies more column names than columns")
	case n.View.Relpersistence == string(schema.Unlogged):
		return pgerr.New(pgerr.SyntaxError, "views cannot be unlogged because they do not have storage")
	}
	query, err := sqltext.Renaming{From: s.resolver(), To: s.cat()}.Query(respelled(n.Query, bound.Spellings))
	if err != nil {
		return err
	}
	name := proto.CloneOf(n.View)
	if bound.Temporary && name.Relpersistence != string(schema.Temporary) {
		name.Relpersistence = string(schema.Temporary)
		s.notice(pgerr.SuccessfulCompletion, "view \"%s\" will be a temporary view", name.Relname)
	}
	fresh := &schema.Table{Kind: schema.KindView, NextColumn: 1}
	if err := s.appendResultColumns(fresh, bound.Columns, sqltext.Strings(n.Aliases)); err != nil {
		return err
	}
	t, err := s.viewToDefine(name, fresh, n.Replace)
	if err != nil {
		return err
	}
	if t.Options, err = setOptions(nil, viewOptionNodes(n), viewOptions); err != nil {
		return err
	}
	t.View = &schema.View{Query: *query}
	if err := s.applyViewOptions(t); err != nil {
		return err
	}
	s.put(t)
	return nil
}

func viewOptionNodes(n *pg.ViewStmt) []*pg.Node {
	if n.WithCheckOption == pg.ViewCheckOption_NO_CHECK_OPTION {
		return n.Options
	}
	level := either(n.WithCheckOption == pg.ViewCheckOption_LOCAL_CHECK_OPTION, "local", "cascaded")
	return append(slices.Clone(n.Options), pg.MakeSimpleDefElemNode("check_option", pg.MakeStrNode(level), -1))
}

// viewToDefine returns a new descriptor, or a clone of the one to replace, with the columns of fresh.
func (s *statement) viewToDefine(name *pg.RangeVar, fresh *schema.Table, replace bool) (*schema.Table, error) {
	namespace, err := s.creationNamespace(name)
	if err != nil {
		return nil, err
	}
	old := s.cat().TableNamed(namespace.OID, name.Relname)
	if old == nil || !replace {
		t, err := s.newRelation(name, schema.KindView, false)
		if err == nil {
			t.Columns, t.NextColumn, t.Rule = fresh.Columns, fresh.NextColumn, s.newOID()
		}
		return t, err
	}
	if err := s.mayChange(relation{table: old}); err != nil {
		return nil, err
	}
	if err := (relation{table: old}).expect(pg.ObjectType_OBJECT_VIEW); err != nil {
		return nil, err
	}
	s.lock(old.OID, kv.ForUpdate)
	if err := checkViewExtends(old, fresh); err != nil {
		return nil, err
	}
	t := old.Clone()
	t.Columns, t.NextColumn = append(t.Columns, fresh.Columns[len(t.Columns):]...), fresh.NextColumn
	return t, nil
}

// checkViewExtends allows a replacement only to add columns, since other views rely on the rest.
func checkViewExtends(old, fresh *schema.Table) error {
	if len(fresh.Columns) < len(old.Columns) {
		return pgerr.New(pgerr.InvalidTableDefinition, "cannot drop columns from view")
	}
	for i, was := range old.Columns {
		switch now := fresh.Columns[i]; {
		case now.Name != was.Name:
			return pgerr.New(pgerr.InvalidTableDefinition, "cannot change name of view column \"%s\" to \"%s\"", was.Name, now.Name).
				WithHint("Use ALTER VIEW ... RENAME COLUMN ... to change name of view column instead.")
		case !now.Type.Is(was.Type) || now.Typmod != was.Typmod:
			return pgerr.New(pgerr.InvalidTableDefinition, "cannot change data type of view column \"%s\" from %s to %s",
				was.Name, was.Type.Format(was.Typmod), now.Type.Format(now.Typmod))
		}
	}
	return nil
}

// applyViewOptions sets the fields of a view that its options stand for. It binds the stored text, which
// also proves that the text still means a query of the view's shape.
func (s *statement) applyViewOptions(t *schema.Table) error {
	level, _ := optionValue(t.Options, "check_option")
	invoker, _ := optionValue(t.Options, "security_invoker")
	t.View.CheckOption = strings.ToLower(level)
	t.View.SecurityInvoker, _ = parseBool(invoker)
	bound, err := s.bindStoredQuery(t.View.Query.SQL)
	switch {
	case err != nil:
		e := *pgerr.From(err)
		e.Position = 0 // in the stored text, not the client's
		return &e
	case len(bound.Columns) != len(t.Columns):
		return pgerr.Unsupported("a view with this use of *")
	case level != "" && bound.NotUpdatable != "":
		return pgerr.New(pgerr.FeatureNotSupported, "WITH CHECK OPTION is supported only on automatically updatable views").
			WithHint("%s", bound.NotUpdatable)
	}
	return nil
}

func (s *statement) bindStoredQuery(sql string) (*planner.BoundView, error) {
	node, err := parser.ParseOne(sql)
	if err != nil {
		return nil, err
	}
	return planner.BindView(s.storedPlanning(), node)
}

func (s *statement) storedPlanning() planner.Context {
	c := s.planning()
	c.Resolver = c.Resolver.ForStored()
	return c
}

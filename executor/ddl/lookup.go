package ddl

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

// relation is a table, a view or a sequence or, if index is set, an index of table.
type relation struct {
	table *schema.Table
	index *schema.Index
}

func (r relation) found() bool { return r.table != nil }

func (r relation) name() string {
	if r.index != nil {
		return r.index.Name
	}
	return r.table.Name
}

func (r relation) kind() pg.ObjectType {
	switch {
	case r.index != nil:
		return pg.ObjectType_OBJECT_INDEX
	case r.table.Kind == schema.KindView:
		return pg.ObjectType_OBJECT_VIEW
	case r.table.Kind == schema.KindSequence:
		return pg.ObjectType_OBJECT_SEQUENCE
	}
	return pg.ObjectType_OBJECT_TABLE
}

func (r relation) isTable() bool { return r.kind() == pg.ObjectType_OBJECT_TABLE }

func noun(kind pg.ObjectType) string { return strings.ToLower(keyword(kind)) }

func withArticle(kind pg.ObjectType) string {
	return either(kind == pg.ObjectType_OBJECT_INDEX, "an ", "a ") + noun(kind)
}

// expect returns an error unless r is of the kind that the statement names.
func (r relation) expect(kind pg.ObjectType) *pgerr.Error {
	if r.kind() == kind {
		return nil
	}
	return pgerr.New(pgerr.WrongObjectType, "\"%s\" is not %s", r.name(), withArticle(kind))
}

// refuse returns the error for an operation that r's kind does not allow.
func (r relation) refuse(format string, args ...any) *pgerr.Error {
	plural := either(r.index != nil, "indexes", noun(r.kind())+"s")
	if r.table.Kind == schema.KindPartitioned {
		plural = "partitioned " + plural
	}
	return pgerr.New(pgerr.WrongObjectType, format, args...).WithDetail("This operation is not supported for %s.", plural)
}

// findRelation returns the zero relation if there is none of that name.
func (s *statement) findRelation(name *pg.RangeVar) (relation, error) {
	r := s.resolver()
	if err := r.CheckDatabase(name.Catalogname, name.Schemaname, name.Relname); err != nil {
		return relation{}, err
	}
	oid, err := r.RelationOID(name.Schemaname, name.Relname)
	if t := s.table(oid); t != nil {
		return relation{table: t}, nil
	}
	t, x := s.cat().Index(oid)
	return relation{t, x}, err
}

// missingSchema returns the error for a qualifier that names no schema, or nil.
func (s *statement) missingSchema(qualifier string) *pgerr.Error {
	if _, err := s.resolver().Namespace(qualifier); qualifier != "" && pgerr.Is(err, pgerr.InvalidSchemaName) {
		return pgerr.From(err)
	}
	return nil
}

// relation finds a relation. With IF EXISTS a missing one gives a notice and the zero relation.
func (s *statement) relation(name *pg.RangeVar, ifExists bool) (relation, error) {
	r, err := s.findRelation(name)
	switch {
	case err != nil || r.found():
		return r, err
	case ifExists:
		return r, s.skip(true, pgerr.New(pgerr.UndefinedTable, "relation \"%s\" does not exist", name.Relname))
	}
	if err := s.missingSchema(name.Schemaname); err != nil {
		return r, err
	}
	_, err = s.resolver().Table(name.Schemaname, name.Relname)
	return r, err
}

// ownedRelation is relation for one that the statement changes.
func (s *statement) ownedRelation(name *pg.RangeVar, ifExists bool) (relation, error) {
	r, err := s.relation(name, ifExists)
	if err != nil || !r.found() {
		return r, err
	}
	return r, s.mayChange(r)
}

func (s *statement) mayChange(r relation) error {
	switch {
	case !s.cat().Owns(s.user(), r.table):
		return pgerr.New(pgerr.InsufficientPrivilege, "must be owner of %s %s", noun(r.kind()), r.name())
	case r.table.OID < schema.FirstUserOID:
		return errSystemCatalog(r.table)
	case r.table.Persistence == schema.Temporary && r.table.Namespace != s.session.temp:
		return pgerr.New(pgerr.FeatureNotSupported, "cannot alter temporary tables of other sessions")
	}
	return nil
}

func errSystemCatalog(t *schema.Table) error {
	return pgerr.New(pgerr.InsufficientPrivilege, "permission denied: \"%s\" is a system catalog", t.Name)
}

// mustOwn checks the right to change a type, a namespace or a database.
func (s *statement) mustOwn(o schema.Object) error {
	if !s.cat().Owns(s.user(), o) {
		return pgerr.New(pgerr.InsufficientPrivilege, "must be owner of %s %s", schema.Noun(o), o.Head().Name)
	}
	if n, ok := o.(*schema.Namespace); ok && n.Database == 0 {
		return pgerr.New(pgerr.InsufficientPrivilege, "permission denied: \"%s\" is a system schema", n.Name)
	}
	return nil
}

// rangeVar reads a dotted name.
func rangeVar(names []*pg.Node) (*pg.RangeVar, error) {
	parts := sqltext.Strings(names)
	if len(parts) == 0 || len(parts) > 3 {
		return nil, pgerr.New(pgerr.SyntaxError, "improper relation name (too many dotted names): %s", strings.Join(parts, "."))
	}
	name := &pg.RangeVar{Inh: true, Location: -1}
	if name.Schemaname, name.Relname = sqltext.SplitName(parts); len(parts) == 3 {
		name.Catalogname = parts[0]
	}
	return name, nil
}

func errNoColumn(t *schema.Table, name string) *pgerr.Error {
	return pgerr.New(pgerr.UndefinedColumn, "column \"%s\" of relation \"%s\" does not exist", name, t.Name)
}

func columnOf(t *schema.Table, name string) (*schema.Column, error) {
	if c := t.ColumnNamed(name); c != nil {
		return c, nil
	}
	return nil, errNoColumn(t, name)
}

// namespace finds a schema whatever the user's privileges on it.
func (s *statement) namespace(name string) (*schema.Namespace, *pgerr.Error) {
	if n := s.cat().NamespaceNamed(s.Resolver.Database, name); n != nil {
		return n, nil
	}
	return nil, pgerr.New(pgerr.InvalidSchemaName, "schema \"%s\" does not exist", name)
}

// creationNamespace returns where a new object goes, if the user may put it there.
func (s *statement) creationNamespace(name *pg.RangeVar) (*schema.Namespace, error) {
	if err := s.resolver().CheckDatabase(name.Catalogname, name.Schemaname, name.Relname); err != nil {
		return nil, err
	}
	temporary, qualifier := name.Relpersistence == string(schema.Temporary), name.Schemaname
	if qualifier == "" && !temporary {
		if qualifier = s.defaultSchema(); qualifier == "" {
			return nil, pgerr.New(pgerr.InvalidSchemaName, "no schema has been selected to create in").At(name.Location)
		}
	}
	if qualifier == "" || qualifier == "pg_temp" {
		return s.tempNamespace()
	}
	n, missing := s.namespace(qualifier)
	switch {
	case missing != nil:
		return nil, missing.At(name.Location)
	case n.OID == s.session.temp:
		return n, nil
	case n.Temporary():
		return nil, pgerr.New(pgerr.InvalidTableDefinition, "cannot create relations in temporary schemas of other sessions").At(name.Location)
	case temporary:
		return nil, pgerr.New(pgerr.InvalidTableDefinition, "cannot create temporary relation in non-temporary schema").At(name.Location)
	case !s.cat().Allowed(s.user(), n, schema.Create):
		return nil, schema.Denied(n).At(name.Location)
	case n.Database == 0:
		return nil, pgerr.New(pgerr.InsufficientPrivilege, "permission denied to create \"%s.%s\"", n.Name, name.Relname).
			WithDetail("System catalog modifications are currently disallowed.")
	}
	return n, nil
}

func (s *statement) defaultSchema() string {
	r := s.resolver()
	for _, name := range s.Resolver.SearchPath {
		if name == "pg_temp" {
			return name
		}
		r.SearchPath = []string{name}
		if path := r.Path(false); len(path) > 0 {
			return path[0].Name
		}
	}
	return ""
}

// ownedType finds an enum or a domain that the statement changes.
func (s *statement) ownedType(names []*pg.Node, kind pg.ObjectType) (*schema.Type, error) {
	t, err := s.userType(names)
	switch {
	case err != nil:
		return nil, err
	case kind == pg.ObjectType_OBJECT_DOMAIN && t.Base == nil:
		return nil, pgerr.New(pgerr.WrongObjectType, "%s is not a domain", t.SQLName)
	}
	return t, s.mustOwn(t)
}

func (s *statement) userType(names []*pg.Node) (*schema.Type, error) {
	parts := sqltext.Strings(names)
	qualifier, name := sqltext.SplitName(parts)
	found, err := s.resolver().Type(qualifier, name)
	switch {
	case err != nil:
		return nil, err
	case found == nil:
		if err := s.missingSchema(qualifier); err != nil {
			return nil, err
		}
		return nil, pgerr.New(pgerr.UndefinedObject, "type \"%s\" does not exist", strings.Join(parts, "."))
	case s.cat().Type(found.OID) == nil:
		return nil, pgerr.New(pgerr.WrongObjectType, "%s is not an enum or a domain", found)
	}
	return s.cat().Type(found.OID), nil
}

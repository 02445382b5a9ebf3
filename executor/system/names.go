package system

import (
	"fmt"
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/backend"
	"mangrove/executor/ddl/sqltext"
	"mangrove/planner"
	"mangrove/sql/builtin"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func init() {
	for _, t := range []*types.Type{
		types.RegClass, types.RegType, types.RegProc, types.RegProcedure, types.RegOper, types.RegOperator,
		types.RegNamespace, types.RegRole, types.RegCollation,
	} {
		define(fmt.Sprintf("to_%s(text) %[1]s stable", t.Name), func(v *viewer, args []value) (any, error) {
			oid, err := v.LookupOID(t, args[0].Text())
			if err != nil && slices.Contains(notFound, pgerr.From(err).Code) {
				return nil, nil
			}
			return oid, err
		})
	}
}

var notFound = []pgerr.Code{
	pgerr.UndefinedTable, pgerr.UndefinedObject, pgerr.UndefinedFunction, pgerr.AmbiguousFunction, pgerr.InvalidSchemaName,
}

// Resolver returns what reads and prints the reg* types for a session.
func Resolver(session backend.Session, env *types.Env) types.NameResolver {
	return sessionNames{&builtin.Context{Env: env, Session: session}}
}

// sessionNames takes the session's catalog and search path afresh for each name.
type sessionNames struct{ call *builtin.Context }

func (n sessionNames) LookupOID(t *types.Type, text string) (types.OID, error) {
	v, err := viewerOf(n.call)
	if err != nil {
		return 0, err
	}
	return v.LookupOID(t, text)
}

func (n sessionNames) ObjectName(t *types.Type, oid types.OID) (string, bool) {
	v, err := viewerOf(n.call)
	if err != nil {
		return "", false
	}
	return v.ObjectName(t, oid)
}

// LookupOID finds the object that text names, as a value of the reg* type t.
func (v *viewer) LookupOID(t *types.Type, text string) (schema.OID, error) {
	switch t {
	case types.RegClass:
		return v.lookupRelation(text)
	case types.RegType:
		return v.lookupType(text)
	case types.RegProc, types.RegProcedure:
		return v.lookupFunction(procedures(), "function", text, t == types.RegProcedure)
	case types.RegOper, types.RegOperator:
		return v.lookupFunction(builtin.Operators(), "operator", text, t == types.RegOperator)
	case types.RegConfig, types.RegDictionary:
		return 0, pgerr.Unsupported("full-text search")
	}
	parts, err := types.ParseName(text)
	if t == types.RegCollation && len(parts) == 2 && parts[0] == "pg_catalog" {
		parts = parts[1:]
	}
	if err != nil || len(parts) != 1 {
		return 0, types.NameSyntaxError()
	}
	switch t {
	case types.RegNamespace:
		return v.lookupNamespace(parts[0])
	case types.RegRole:
		return v.lookupRole(parts[0])
	}
	return lookupFixed(collations, "collation", parts[0])
}

// ObjectName returns how a value of a reg* type prints.
func (v *viewer) ObjectName(t *types.Type, oid schema.OID) (string, bool) {
	switch t {
	case types.RegClass:
		if table, _ := v.relation(oid); table != nil {
			return v.RelationByOID(oid)
		}
	case types.RegType:
		return v.formatType(oid, types.Null)
	case types.RegProc, types.RegProcedure:
		if f := procedure(oid); f != nil {
			return v.functionName(f, t == types.RegProcedure), true
		}
	case types.RegOper, types.RegOperator:
		if f := builtin.ByOID(oid); f != nil && f.Operator {
			operands := choose(len(f.Args) == 1, "NONE,", "") + strings.Join(mapped(f.Args, v.plainType), ",")
			return choose(t == types.RegOper, "pg_catalog."+f.Name, f.Name+"("+operands+")"), true
		}
	case types.RegNamespace:
		if n := object[*schema.Namespace](v, oid); n != nil {
			return quote(n.Name), true
		}
	case types.RegRole:
		if r := v.Catalog.Role(oid); r != nil {
			return quote(r.Name), true
		}
	case types.RegCollation:
		for name, candidate := range collations {
			if candidate == oid {
				return quote(name), true
			}
		}
	}
	return "", false
}

func (v *viewer) functionName(f *builtin.Func, withArguments bool) string {
	switch {
	case withArguments:
		return v.Function(f) + "(" + strings.Join(mapped(declaredArgs(f), v.plainType), ",") + ")"
	case len(builtin.Lookup(f.Schema, f.Name)) > 1:
		return f.Schema + "." + quote(f.Name)
	}
	return v.Function(f)
}

// splitQualified returns the schema, which may be empty, and the last part of a dotted name.
func (v *viewer) splitQualified(text string) (qualifier, name string, err error) {
	parts, err := types.ParseName(text)
	if err != nil {
		return "", "", err
	}
	if len(parts) > 3 {
		return "", "", pgerr.New(pgerr.SyntaxError, "improper relation name (too many dotted names): %s", strings.Join(parts, "."))
	}
	parts = append(make([]string, 3-len(parts)), parts...)
	return parts[1], parts[2], v.resolver().CheckDatabase(parts[0], parts[1], parts[2])
}

func (v *viewer) lookupRelation(text string) (schema.OID, error) {
	qualifier, name, err := v.splitQualified(text)
	if err != nil {
		return 0, err
	}
	if qualifier != "" {
		if _, err := v.resolver().Namespace(qualifier); err != nil {
			return 0, err
		}
	}
	oid, err := v.resolver().RelationOID(qualifier, name)
	if oid == 0 && err == nil {
		err = pgerr.New(pgerr.UndefinedTable, "relation \"%s\" does not exist", strings.TrimPrefix(qualifier+"."+name, "."))
	}
	return oid, err
}

func (v *viewer) lookupNamespace(name string) (schema.OID, error) {
	if n := v.Catalog.NamespaceNamed(v.Database, name); n != nil {
		return n.OID, nil
	}
	return 0, pgerr.New(pgerr.InvalidSchemaName, "schema \"%s\" does not exist", name)
}

func (v *viewer) lookupRole(name string) (schema.OID, error) {
	if r := v.Catalog.RoleNamed(name); r != nil {
		return r.OID, nil
	}
	return 0, pgerr.New(pgerr.UndefinedObject, "role \"%s\" does not exist", name)
}

func (v *viewer) lookupDatabase(name string) (schema.OID, error) {
	if db := v.Catalog.DatabaseNamed(name); db != nil {
		return db.OID, nil
	}
	return 0, pgerr.New(pgerr.InvalidCatalogName, "database \"%s\" does not exist", name)
}

func lookupFixed(all map[string]schema.OID, noun, name string) (schema.OID, error) {
	if oid, ok := all[name]; ok {
		return oid, nil
	}
	return 0, pgerr.New(pgerr.UndefinedObject, "%s \"%s\" does not exist", noun, name)
}

// parseTypes reads a list of type names with the grammar that statements use.
func parseTypes(list string) ([]*pg.Node, error) {
	statement, err := parser.ParseOne("PREPARE p (" + list + "\n) AS SELECT")
	if err != nil || statement.GetPrepareStmt().GetQuery().GetSelectStmt().GetTargetList() != nil {
		return nil, pgerr.New(pgerr.SyntaxError, "invalid type name \"%s\"", list)
	}
	return statement.GetPrepareStmt().GetArgtypes(), nil
}

func (v *viewer) lookupType(text string) (schema.OID, error) {
	names, err := parseTypes(text)
	if err != nil || len(names) != 1 {
		return 0, pgerr.New(pgerr.SyntaxError, "invalid type name \"%s\"", text)
	}
	return v.resolveType(names[0].GetTypeName())
}

func (v *viewer) resolveType(name *pg.TypeName) (schema.OID, error) {
	t, _, err := planner.ResolveType(v.resolver(), name)
	if err == nil {
		return t.OID, nil
	}
	if table, _ := v.resolver().Table(sqltext.SplitName(sqltext.Strings(name.Names))); table != nil && table.RowType != 0 && name.ArrayBounds == nil {
		return table.RowType, nil
	}
	// The position is one in text that the client never sent.
	failure := *pgerr.From(err)
	failure.Position = 0
	if failure.Code == pgerr.FeatureNotSupported {
		failure.Code = pgerr.UndefinedObject
	}
	return 0, &failure
}

// lookupFunction finds a function or an operator by its name, or by its name and argument types.
func (v *viewer) lookupFunction(all []*builtin.Func, noun, text string, withArguments bool) (schema.OID, error) {
	head, list, hasList := strings.Cut(text, "(")
	list, closed := strings.CutSuffix(strings.TrimSpace(list), ")")
	if withArguments && !(hasList && closed) {
		return 0, pgerr.New(pgerr.InvalidTextRepresentation, "expected a %s parenthesis", choose(hasList, "right", "left"))
	}
	qualifier, name, err := v.splitQualified(choose(withArguments, head, text))
	if err != nil {
		return 0, err
	}
	var args []schema.OID
	if first, rest, _ := strings.Cut(list, ","); strings.EqualFold(strings.TrimSpace(first), "none") {
		list = rest
	}
	if withArguments && strings.TrimSpace(list) != "" {
		if args, err = v.lookupTypes(list); err != nil {
			return 0, err
		}
	}
	matches := slices.DeleteFunc(slices.Clone(all), func(f *builtin.Func) bool {
		return f.Name != name || withArguments && !slices.Equal(mapped(declaredArgs(f), oidOf), args) ||
			choose(qualifier == "", !slices.Contains(v.Path, v.namespaceOfFunction(f)), f.Schema != qualifier)
	})
	switch {
	case len(matches) == 0:
		return 0, pgerr.New(pgerr.UndefinedFunction, "%s \"%s\" does not exist", noun, text)
	case len(matches) > 1 && !withArguments:
		return 0, pgerr.New(pgerr.AmbiguousFunction, "more than one %s named \"%s\"", noun, text)
	}
	return matches[0].OID, nil
}

func (v *viewer) lookupTypes(list string) ([]schema.OID, error) {
	names, err := parseTypes(list)
	oids := make([]schema.OID, len(names))
	for i := 0; i < len(names) && err == nil; i++ {
		oids[i], err = v.resolveType(names[i].GetTypeName())
	}
	return oids, err
}

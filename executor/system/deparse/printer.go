package deparse

import (
	"slices"
	"strings"

	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// Printer prints names and definitions for one session.
type Printer struct {
	Catalog  *schema.Catalog
	Database schema.OID
	// Path is the effective search path. Names that it would not find are qualified.
	Path []schema.OID
	Temp schema.OID
	Env  *types.Env
	// Pretty leaves out the parentheses that precedence makes needless.
	Pretty bool
}

var quote = builtin.QuoteIdent

// Qualified returns a name with its namespace.
func (p Printer) Qualified(namespace schema.OID, name string) string {
	n := p.Catalog.Namespace(namespace)
	switch {
	case n == nil:
		return quote(name)
	case namespace == p.Temp:
		return "pg_temp." + quote(name)
	}
	return quote(n.Name) + "." + quote(name)
}

// visible reports whether the path reaches a namespace before any other that has the name.
func (p Printer) visible(namespace schema.OID, has func(namespace schema.OID) bool) bool {
	at := slices.Index(p.Path, namespace)
	return at >= 0 && !slices.ContainsFunc(p.Path[:at], has)
}

// RelationVisible reports whether a relation's bare name finds it.
func (p Printer) RelationVisible(namespace schema.OID, name string) bool {
	return p.visible(namespace, func(n schema.OID) bool { return p.Catalog.RelationOID(n, name) != 0 })
}

// TypeVisible reports whether a type's bare name finds it.
func (p Printer) TypeVisible(namespace schema.OID, name string) bool {
	return p.visible(namespace, func(n schema.OID) bool {
		return n == schema.CatalogNamespace && types.ByName(name) != nil ||
			p.Catalog.TypeNamed(n, name) != nil || p.Catalog.TableNamed(n, name) != nil
	})
}

// Relation returns a relation's name as regclass prints it.
func (p Printer) Relation(namespace schema.OID, name string) string {
	if p.RelationVisible(namespace, name) {
		return quote(name)
	}
	return p.Qualified(namespace, name)
}

// RelationByOID is Relation for a table, view, sequence or index.
func (p Printer) RelationByOID(oid schema.OID) (string, bool) {
	if t := p.Catalog.Table(oid); t != nil {
		return p.Relation(t.Namespace, t.Name), true
	}
	if t, x := p.Catalog.Index(oid); x != nil {
		return p.Relation(t.Namespace, x.Name), true
	}
	return "", false
}

// TypeName returns the name of a type that is not built in, qualified if need be.
func (p Printer) TypeName(namespace schema.OID, name string) string {
	if p.TypeVisible(namespace, name) {
		return quote(name)
	}
	return p.Qualified(namespace, name)
}

// Type is format_type(t, typmod).
func (p Printer) Type(t *types.Type, typmod int32) string {
	switch {
	case t.Namespace == schema.CatalogNamespace:
		return t.Format(typmod)
	case t.IsArray():
		return p.Type(t.Elem, typmod) + "[]"
	}
	if current := p.Catalog.Type(t.OID); current != nil {
		return p.TypeName(current.Namespace, current.Name)
	}
	return p.TypeName(t.Namespace, t.Name)
}

// Function returns a function's name, qualified if need be.
func (p Printer) Function(f *builtin.Func) string {
	if n := p.Catalog.NamespaceNamed(p.Database, f.Schema); n != nil && slices.Contains(p.Path, n.OID) {
		return quote(f.Name)
	}
	return quote(f.Schema) + "." + quote(f.Name)
}

func quoteString(s string) string { return "'" + strings.ReplaceAll(s, "'", "''") + "'" }

func joinMapped[T any](list []T, text func(T) string) string {
	parts := make([]string, len(list))
	for i, item := range list {
		parts[i] = text(item)
	}
	return strings.Join(parts, ", ")
}

// when returns text if the condition holds.
func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

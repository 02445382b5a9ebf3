package schema

import (
	"slices"
	"strings"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// Resolver looks names up as one user does in one database.
type Resolver struct {
	Catalog  *Catalog
	Database OID
	// User needs USAGE on the namespaces that names are looked up in.
	User OID
	// SearchPath is the setting, split and unquoted. It may hold "$user" and "pg_temp".
	SearchPath []string
	// Temp is the session's temporary namespace, or zero.
	Temp OID
}

// ForStored returns the resolver for the SQL of an Expr, whose names were checked when it was stored.
func (r Resolver) ForStored() Resolver {
	r.User, r.SearchPath = BootstrapRole, []string{"pg_catalog", "pg_temp"}
	return r
}

func (r Resolver) namespaceNamed(name string) *Namespace {
	if name == "pg_temp" {
		return r.Catalog.Namespace(r.Temp)
	}
	return r.Catalog.NamespaceNamed(r.Database, name)
}

// Path returns the namespaces of the search path that exist and may be used. With implicit it starts
// with the temporary namespace and pg_catalog, unless the path places them.
func (r Resolver) Path(implicit bool) []*Namespace {
	var path []*Namespace
	for _, name := range r.SearchPath {
		if role := r.Catalog.Role(r.User); name == "$user" && role != nil {
			name = role.Name
		}
		n := r.namespaceNamed(name)
		if n != nil && !slices.Contains(path, n) && r.usable(n) {
			path = append(path, n)
		}
	}
	if implicit {
		for _, oid := range []OID{CatalogNamespace, r.Temp} {
			if n := r.Catalog.Namespace(oid); n != nil && !slices.Contains(path, n) {
				path = slices.Insert(path, 0, n)
			}
		}
	}
	return path
}

func (r Resolver) usable(n *Namespace) bool {
	return n.OID == r.Temp || r.Catalog.Allowed(r.User, n, Usage)
}

// Namespace returns the namespace with this name, or 3F000, or 42501 without USAGE.
func (r Resolver) Namespace(name string) (*Namespace, error) {
	n := r.namespaceNamed(name)
	if n == nil {
		return nil, pgerr.New(pgerr.InvalidSchemaName, "schema \"%s\" does not exist", name)
	}
	if !r.usable(n) {
		return nil, Denied(n)
	}
	return n, nil
}

// candidates returns the namespaces in which a name with this qualifier, possibly empty, may lie.
func (r Resolver) candidates(qualifier string) ([]*Namespace, error) {
	if qualifier == "" {
		return r.Path(true), nil
	}
	n, err := r.Namespace(qualifier)
	if pgerr.Is(err, pgerr.InvalidSchemaName) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return []*Namespace{n}, nil
}

// CheckDatabase refuses a name whose first of three parts is another database.
func (r Resolver) CheckDatabase(database, qualifier, name string) error {
	if db := r.Catalog.Database(r.Database); database != "" && (db == nil || db.Name != database) {
		return pgerr.New(pgerr.FeatureNotSupported,
			"cross-database references are not implemented: \"%s.%s.%s\"", database, qualifier, name)
	}
	return nil
}

// RelationOID finds a table, view, sequence or index. It returns zero if there is none.
func (r Resolver) RelationOID(qualifier, name string) (OID, error) {
	candidates, err := r.candidates(qualifier)
	for _, n := range candidates {
		if oid := r.Catalog.RelationOID(n.OID, name); oid != 0 {
			return oid, nil
		}
	}
	return 0, err
}

// Table finds a table, view or sequence for a query, or returns PostgreSQL's error.
func (r Resolver) Table(qualifier, name string) (*Table, error) {
	oid, err := r.RelationOID(qualifier, name)
	if err != nil {
		return nil, err
	}
	t := r.Catalog.Table(oid)
	switch {
	case oid == 0 && qualifier != "":
		return nil, pgerr.New(pgerr.UndefinedTable, "relation \"%s.%s\" does not exist", qualifier, name)
	case oid == 0:
		return nil, pgerr.New(pgerr.UndefinedTable, "relation \"%s\" does not exist", name)
	case t == nil:
		return nil, pgerr.New(pgerr.WrongObjectType, "\"%s\" is an index", name)
	case t.Persistence == Temporary && t.Namespace != r.Temp:
		return nil, pgerr.New(pgerr.FeatureNotSupported, "cannot access temporary tables of other sessions")
	}
	return t, nil
}

// Type finds a built-in type, an enum or a domain by its name in pg_type, which for an array starts
// with an underscore. It returns nil if there is none.
func (r Resolver) Type(qualifier, name string) (*types.Type, error) {
	candidates, err := r.candidates(qualifier)
	for _, n := range candidates {
		if n.OID == CatalogNamespace {
			if t := types.ByName(name); t != nil {
				return t, nil
			}
		}
		if t := r.Catalog.TypeNamed(n.OID, name); t != nil {
			return t.Type, nil
		}
		if element, ok := strings.CutPrefix(name, "_"); ok {
			if t := r.Catalog.TypeNamed(n.OID, element); t != nil {
				return t.Type.Array, nil
			}
		}
	}
	return nil, err
}

// Visible reports whether a relation's name finds it without a qualifier.
func (r Resolver) Visible(relation OID, name string) bool {
	oid, _ := r.RelationOID("", name)
	return oid == relation
}

// TypeByOID returns a built-in type, an enum, a domain or an array of one of them, or nil.
func (c *Catalog) TypeByOID(oid OID) *types.Type {
	if oid < FirstUserOID {
		return types.ByOID(oid)
	}
	if t := c.Type(oid); t != nil {
		return t.Type
	}
	if t, ok := c.Holder(oid).(*Type); ok && t.ArrayOID == oid {
		return t.Type.Array
	}
	return nil
}

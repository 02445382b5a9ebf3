package schema

import "mangrove/sql/types"

// OID identifies an object across the cluster.
type OID = types.OID

// Objects that every cluster has, under PostgreSQL's OIDs where it fixes them.
const (
	// Public is the grantee that stands for every role.
	Public OID = 0
	// BootstrapRole is the first superuser, postgres.
	BootstrapRole OID = 10
	// BootstrapDatabase is the database postgres.
	BootstrapDatabase OID = 5
	// BootstrapNamespace is the schema public of BootstrapDatabase.
	BootstrapNamespace OID = 2200

	// The built-in namespaces belong to every database.
	CatalogNamespace     OID = 11
	InformationNamespace OID = 13212
	MangroveNamespace    OID = 13600
	ToastNamespace       OID = 99

	// DatabaseOwnerRole has one implicit member: the owner of the database in question.
	DatabaseOwnerRole OID = 6171
	ReadAllDataRole   OID = 6181
	WriteAllDataRole  OID = 6182
	MonitorRole       OID = 3373
	ReadAllSettings   OID = 3374
	ReadAllStatsRole  OID = 3375
	SignalBackendRole OID = 4200

	// FirstUserOID is the least OID that DDL hands out.
	FirstUserOID OID = 16384
)

// Object is a *Database, *Namespace, *Table, *Type or *Role.
type Object interface {
	// Head returns the fields that all descriptors have.
	Head() *Header
	// links lists the entries that the object adds to a Catalog's index.
	links() []link
}

// Header starts every descriptor.
type Header struct {
	OID   OID
	Name  string
	Owner OID
	// ACL is nil while the object has its default privileges.
	ACL     ACL
	Comment string `json:",omitempty"`
	// Version grows with each change. A leaf table's is the Schema of its txncoord.Target.
	Version uint64
}

// Head returns h.
func (h *Header) Head() *Header { return h }

// Setting is a parameter that ALTER ROLE or ALTER DATABASE sets for new sessions.
type Setting struct {
	// Database limits a role's setting to one database. Zero means all.
	Database    OID
	Name, Value string
}

// Database is a set of namespaces.
type Database struct {
	Header
	Template         bool
	AllowConnections bool
	ConnectionLimit  int32 // -1 for none
	Settings         []Setting
}

// Namespace is what SQL calls a schema.
type Namespace struct {
	Header
	// Database is zero for a built-in namespace.
	Database OID
	// Session is the backend that a temporary namespace belongs to, and Node is where it runs.
	Session uint32
	Node    uint64
}

// Temporary reports whether n holds a session's temporary objects.
func (n *Namespace) Temporary() bool { return n.Session != 0 }

// Role is a user or a group.
type Role struct {
	Header
	Superuser, Inherit, CreateRole, CreateDB, Login, Replication, BypassRLS bool
	ConnectionLimit                                                         int32 // -1 for none
	// Verifier is the SCRAM-SHA-256 secret in PostgreSQL's format, or empty for no password.
	Verifier string
	// ValidUntil is when the password expires, in a timestamptz's microseconds since 2000, or nil.
	ValidUntil *int64
	MemberOf   []Membership
	Settings   []Setting
	// DefaultACLs are the privileges that ALTER DEFAULT PRIVILEGES gives the role's new objects.
	DefaultACLs []DefaultACL
}

// Membership makes a role a member of another.
type Membership struct {
	Role, Grantor OID
	Admin         bool
}

// DefaultACL is a row of pg_default_acl.
type DefaultACL struct {
	OID      OID
	Database OID
	// Namespace is zero for the entry that replaces the built-in default. Others add to it.
	Namespace OID
	Class     Class
	ACL       ACL
}

// Type is an enum or a domain.
type Type struct {
	Header
	Namespace OID
	ArrayOID  OID
	// SQLName is how messages name the type: quoted, and qualified unless it is in public.
	SQLName string
	// Type is what columns and expressions use. Its array type hangs from it.
	Type *types.Type `json:"-"`

	Labels []types.EnumLabel // of an enum, in order

	// Base is nil for an enum. The other fields describe a domain.
	Base       *types.Type `json:"-"`
	BaseTypmod int32
	NotNull    bool
	Default    *Expr
	// Checks name the value under test as the column "value". A base domain has its own.
	Checks []*Constraint
}

// Seal makes t.Type from the other fields, and returns t.
func (t *Type) Seal() *Type {
	id := types.Identity{OID: t.OID, ArrayOID: t.ArrayOID, Namespace: t.Namespace, Name: t.Name, SQLName: t.SQLName}
	if t.Base != nil {
		t.Type = types.NewDomain(id, t.Base, t.BaseTypmod)
	} else {
		t.Type = types.NewEnum(id, t.Labels)
	}
	return t
}

// Expr is a stored expression, or a view's query.
type Expr struct {
	// SQL parses as "SELECT " + SQL, or by itself for a query. Relations, enums and domains in it
	// are qualified with their schema, and a query's stars are expanded.
	SQL string
	// Uses lists the relations, columns and types that SQL names.
	Uses []Dependency `json:",omitempty"`
}

// Dependency names an object, or one column of a relation.
type Dependency struct {
	OID    OID
	Column ColumnID
}

// Statistics is what ANALYZE found in a table. It is kept apart from the descriptor so that ANALYZE
// conflicts with no DDL.
type Statistics struct {
	Table OID
	Rows  float64
	Bytes float64
	// AnalyzedAt is in microseconds since the Unix epoch.
	AnalyzedAt int64
	Automatic  bool
	Columns    []ColumnStatistics
}

// ColumnStatistics follows pg_stats.
type ColumnStatistics struct {
	Column       ColumnID
	Type         *types.Type `json:"-"`
	NullFraction float64
	Width        float64
	// Distinct is a count or, when negative, minus the fraction of rows that differ.
	Distinct    float64
	Common      []types.Value `json:"-"`
	Frequencies []float64
	// Histogram divides the values that are not in Common into equally full buckets.
	Histogram []types.Value `json:"-"`
}

// Column returns the statistics of a column, or nil. s may be nil.
func (s *Statistics) Column(column *Column) *ColumnStatistics {
	if s == nil {
		return nil
	}
	for i := range s.Columns {
		if c := &s.Columns[i]; c.Column == column.ID && c.Type.OID == column.Type.OID {
			return c
		}
	}
	return nil
}

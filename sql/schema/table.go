package schema

import (
	"slices"

	"mangrove/sql/types"
)

// Kind is pg_class.relkind.
type Kind byte

// The kinds of relation. An index is part of its table's descriptor.
const (
	KindTable       Kind = 'r'
	KindPartitioned Kind = 'p'
	KindView        Kind = 'v'
	KindSequence    Kind = 'S'
)

// Persistence is pg_class.relpersistence. Unlogged tables are logged like any other.
type Persistence byte

// The zero Persistence also means Permanent.
const (
	Permanent Persistence = 'p'
	Unlogged  Persistence = 'u'
	Temporary Persistence = 't'
)

// OnCommit is what a commit does to a temporary table.
type OnCommit uint8

// The actions of ON COMMIT.
const (
	PreserveRows OnCommit = iota
	DeleteRows
	DropTable
)

// ColumnID is pg_attribute.attnum. It starts at 1 and a table never reuses one.
type ColumnID int16

// IndexID starts the keys of an index within its table's kv partition.
type IndexID uint32

// RowsIndex holds a table's rows: under the primary key, or under a unique id if there is none.
const RowsIndex IndexID = 1

// Table describes a table, a view or a sequence.
type Table struct {
	Header
	Namespace   OID
	Kind        Kind
	Persistence Persistence
	OnCommit    OnCommit
	// Virtual marks a built-in KindTable whose rows are computed, not stored.
	Virtual bool
	// RowType is the OID of the relation's row type, or of a view's; Rule that of a view's rule.
	RowType, Rule OID
	// Options are the storage options, as "name=value".
	Options []string
	// ReplicaIdentity is pg_class.relreplident, or zero for the default.
	ReplicaIdentity byte

	// Columns holds the live columns in order. Ids have gaps where columns were dropped.
	Columns     []*Column
	NextColumn  ColumnID
	Indexes     []*Index // in order of creation, with the primary key among them
	NextIndex   IndexID
	Constraints []*Constraint

	// Partition is the kv partition of a stored KindTable, and otherwise zero.
	Partition uint64
	// PartitionKey is set on a KindPartitioned. Catalog.Partitions has its partitions.
	PartitionKey *PartitionKey
	// Parent and Bound are set on a partition.
	Parent OID
	Bound  *Bound

	View     *View
	Sequence *Sequence
}

// Identity is pg_attribute.attidentity.
type Identity byte

// The zero Identity is an ordinary column.
const (
	IdentityAlways    Identity = 'a'
	IdentityByDefault Identity = 'd'
)

// Column describes a column.
type Column struct {
	ID      ColumnID
	Name    string
	Type    *types.Type `json:"-"`
	Typmod  int32
	NotNull bool
	// Default needs an assignment cast to the column's type. For a Generated column it is the
	// generation expression. It is nil for an identity column.
	Default    *Expr
	DefaultOID OID
	Generated  bool
	Identity   Identity
	// Sequence feeds an identity column, whatever the user's privileges on it.
	Sequence OID
	// Missing is the column's value in a stored row that has no entry for it, because it was added
	// later with a default. Where Missing is not NULL, a row has to store its NULLs explicitly.
	Missing types.Value `json:"-"`
	// Collation is the name given by COLLATE, which is one of those that sort like C.
	Collation string `json:",omitempty"`
	// StatisticsTarget is nil, and Storage zero, unless ALTER COLUMN has set them.
	StatisticsTarget *int32 `json:",omitempty"`
	Storage          byte
	ACL              ACL
	Comment          string `json:",omitempty"`
}

// Index describes an index. One on a partitioned table stores nothing.
type Index struct {
	OID  OID
	Name string
	// ID is RowsIndex for the table's RowKey, whose keys are plain columns in ascending order.
	ID      IndexID
	Method  string // btree or hash, which are stored alike
	Primary bool
	Unique  bool
	// NullsNotDistinct makes NULLs equal to each other in a unique index.
	NullsNotDistinct bool
	// Deferrable marks the index of a deferrable constraint. Its entries are laid out as if it were
	// not Unique, and duplicates are looked for when the constraint is checked.
	Deferrable bool
	// Invalid marks an index that writers maintain but that may lack entries, so no plan reads it.
	Invalid   bool
	Clustered bool
	Keys      []IndexKey
	Include   []ColumnID
	Predicate *Expr
	// Parent is the index of the parent table that this one is a part of.
	Parent  OID
	Options []string
	Comment string `json:",omitempty"`
}

// IndexKey is a column or an expression of an index or a partition key.
type IndexKey struct {
	// Column is zero for an expression.
	Column     ColumnID
	Expr       *Expr
	Type       *types.Type `json:"-"`
	Typmod     int32
	Descending bool
	NullsFirst bool
	// Name is the index column's name in pg_attribute.
	Name string
	// OpClass and Collation are kept for display: they never change the order.
	OpClass   string `json:",omitempty"`
	Collation string `json:",omitempty"`
}

// ConstraintKind is pg_constraint.contype.
type ConstraintKind byte

// The kinds of constraint. NOT NULL is a column's flag.
const (
	Check      ConstraintKind = 'c'
	PrimaryKey ConstraintKind = 'p'
	Unique     ConstraintKind = 'u'
	ForeignKey ConstraintKind = 'f'
)

// Action is pg_constraint.confupdtype or confdeltype.
type Action byte

// What a foreign key does when a referenced row changes.
const (
	NoAction   Action = 'a'
	Restrict   Action = 'r'
	Cascade    Action = 'c'
	SetNull    Action = 'n'
	SetDefault Action = 'd'
)

// Constraint describes a constraint of a table or a domain.
type Constraint struct {
	OID     OID
	Name    string
	Kind    ConstraintKind
	Columns []ColumnID
	Check   *Expr
	// Index is the table's own index for PrimaryKey and Unique, and RefTable's for a ForeignKey.
	Index OID
	// NotValid means that old rows were not checked. New ones are.
	NotValid                      bool
	NoInherit                     bool
	Deferrable, InitiallyDeferred bool
	// Parent is the constraint of the parent table that this one is a copy of.
	Parent OID

	RefTable OID
	// RefColumns pairs up with Columns. Its order may differ from that of Index's keys.
	RefColumns         []ColumnID
	OnUpdate, OnDelete Action
	// DeleteColumns, if not empty, limits ON DELETE SET NULL or SET DEFAULT to these columns.
	DeleteColumns []ColumnID
	MatchFull     bool
	Comment       string `json:",omitempty"`
}

// View is the definition of a view. The query's outputs are the Table's columns, by position.
type View struct {
	Query Expr
	// CheckOption is "", "local" or "cascaded".
	CheckOption string
	// SecurityInvoker checks the user's privileges on what the view reads, not the owner's.
	SecurityInvoker bool
}

// Sequence holds a sequence's parameters. Its value is kept outside the catalog.
type Sequence struct {
	Type                              OID // int2, int4 or int8
	Start, Increment, Min, Max, Cache int64
	Cycle                             bool
	// Counter names the stored value. RESTART takes a new one, so that it can be rolled back.
	Counter OID
	// First is what nextval returns while the counter has never been written.
	First int64
	// OwnedBy is the column that the sequence is dropped with. Identity says that it is part of it.
	OwnedBy  Dependency
	Identity bool
}

// Stored reports whether t has a kv partition.
func (t *Table) Stored() bool { return t.Partition != 0 }

// IsTable reports whether t is a plain or a partitioned table.
func (t *Table) IsTable() bool { return t.Kind == KindTable || t.Kind == KindPartitioned }

// Ordinal returns the position in Columns of the column with this id, or -1.
func (t *Table) Ordinal(id ColumnID) int {
	if i := int(id) - 1; i >= 0 && i < len(t.Columns) && t.Columns[i].ID == id {
		return i
	}
	return slices.IndexFunc(t.Columns, func(c *Column) bool { return c.ID == id })
}

// Column returns the column with this id, or nil.
func (t *Table) Column(id ColumnID) *Column {
	if i := t.Ordinal(id); i >= 0 {
		return t.Columns[i]
	}
	return nil
}

// ColumnNamed returns the column with this name, or nil.
func (t *Table) ColumnNamed(name string) *Column {
	return find(t.Columns, func(c *Column) bool { return c.Name == name })
}

// PrimaryKey returns the primary key's index, or nil.
func (t *Table) PrimaryKey() *Index {
	return find(t.Indexes, func(x *Index) bool { return x.Primary })
}

// RowKey returns the index that the rows are stored under, or nil. It is the primary key, unless that
// is deferrable or only some tables of a partition tree have it: a whole tree has one row key.
func (t *Table) RowKey() *Index {
	return find(t.Indexes, func(x *Index) bool { return x.ID == RowsIndex })
}

// Index returns t's index with this OID, or nil.
func (t *Table) Index(oid OID) *Index {
	return find(t.Indexes, func(x *Index) bool { return x.OID == oid })
}

// IndexUnder returns t's part of an index of its parent, or nil.
func (t *Table) IndexUnder(parent OID) *Index {
	return find(t.Indexes, func(x *Index) bool { return x.Parent == parent })
}

// ConstraintNamed returns the constraint with this name, or nil.
func (t *Table) ConstraintNamed(name string) *Constraint {
	return find(t.Constraints, func(c *Constraint) bool { return c.Name == name })
}

// ConstraintOf returns the PRIMARY KEY or UNIQUE constraint that an index enforces, or nil.
func (t *Table) ConstraintOf(index OID) *Constraint {
	return find(t.Constraints, func(c *Constraint) bool { return c.Index == index && c.Kind != ForeignKey })
}

// Exprs calls visit for every stored expression of t.
func (t *Table) Exprs(visit func(**Expr)) {
	each := func(e **Expr) {
		if *e != nil {
			visit(e)
		}
	}
	for _, c := range t.Columns {
		each(&c.Default)
	}
	for _, x := range t.Indexes {
		for i := range x.Keys {
			each(&x.Keys[i].Expr)
		}
		each(&x.Predicate)
	}
	for _, c := range t.Constraints {
		each(&c.Check)
	}
	if t.PartitionKey != nil {
		for i := range t.PartitionKey.Keys {
			each(&t.PartitionKey.Keys[i].Expr)
		}
	}
}

// Clone returns a copy whose columns, indexes, constraints and keys can be edited in place.
// Expressions, ACLs, bounds and lists of ids are shared, and have to be replaced instead.
func (t *Table) Clone() *Table {
	c := *t
	c.Columns = cloneEach(t.Columns)
	c.Indexes = cloneEach(t.Indexes)
	for _, x := range c.Indexes {
		x.Keys = slices.Clone(x.Keys)
	}
	c.Constraints = cloneEach(t.Constraints)
	if c.PartitionKey = clone(t.PartitionKey); c.PartitionKey != nil {
		c.PartitionKey.Keys = slices.Clone(t.PartitionKey.Keys)
	}
	c.View = clone(t.View)
	c.Sequence = clone(t.Sequence)
	return &c
}

// Clone returns a copy whose labels and checks can be edited in place.
func (t *Type) Clone() *Type {
	c := *t
	c.Labels = slices.Clone(t.Labels)
	c.Checks = cloneEach(t.Checks)
	return &c
}

func clone[T any](p *T) *T {
	if p == nil {
		return nil
	}
	c := *p
	return &c
}

func cloneEach[T any](list []*T) []*T {
	out := make([]*T, len(list))
	for i, p := range list {
		out[i] = clone(p)
	}
	return out
}

func find[T any](list []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(list, match); i >= 0 {
		return list[i]
	}
	return nil
}

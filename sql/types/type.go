package types

// OID identifies a catalog object.
type OID = uint32

// Category is pg_type.typcategory, which steers implicit casts.
type Category byte

// The categories.
const (
	CategoryArray     Category = 'A'
	CategoryBoolean   Category = 'B'
	CategoryComposite Category = 'C'
	CategoryDateTime  Category = 'D'
	CategoryEnum      Category = 'E'
	CategoryNetwork   Category = 'I'
	CategoryNumeric   Category = 'N'
	CategoryPseudo    Category = 'P'
	CategoryString    Category = 'S'
	CategoryTimespan  Category = 'T'
	CategoryUser      Category = 'U'
	CategoryBitString Category = 'V'
	CategoryUnknown   Category = 'X'
	CategoryInternal  Category = 'Z'
)

// Class is pg_type.typtype.
type Class byte

// The classes.
const (
	ClassBase      Class = 'b'
	ClassComposite Class = 'c'
	ClassDomain    Class = 'd'
	ClassEnum      Class = 'e'
	ClassPseudo    Class = 'p'
)

// NoTypmod is the modifier of a type that was written without one.
const NoTypmod int32 = -1

// Type is a row of pg_type. It is immutable. A built-in type has one address, but a type made at
// run time has one for each version of the catalog, so compare types with Is.
type Type struct {
	OID       OID
	Name      string // typname, such as int4
	SQLName   string // as format_type and messages give it, such as integer
	Namespace OID
	Len       int16 // typlen
	Align     byte  // typalign
	Storage   byte  // typstorage
	Collation OID   // typcollation
	Class     Class
	Category  Category
	Preferred bool

	Elem  *Type // of an array, int2vector or oidvector
	Array *Type // the array of this type, or nil

	DomainOf     *Type // what a domain is declared over, which may be another domain
	DomainTypmod int32
	Labels       []EnumLabel // of an enum, in order
	Fields       []Field     // of a composite type, or of a record whose shape is known

	family family
}

// EnumLabel is a row of pg_enum. Rows store the Order, so it must never change: a label added
// between two others takes the midpoint.
type EnumLabel struct {
	OID   OID
	Label string
	Order float64
}

// Field is a column of a record.
type Field struct {
	Name   string
	Type   *Type
	Typmod int32
}

// String returns the name that messages use.
func (t *Type) String() string { return t.SQLName }

// Is reports whether t and other are the same type.
func (t *Type) Is(other *Type) bool {
	return t == other || t != nil && other != nil && t.OID == other.OID
}

// Base strips domains from t.
func (t *Type) Base() *Type {
	for t.DomainOf != nil {
		t = t.DomainOf
	}
	return t
}

// BaseTypmod returns the modifier that applies to Base when t is written with typmod.
func (t *Type) BaseTypmod(typmod int32) int32 {
	for ; t.DomainOf != nil; t = t.DomainOf {
		typmod = t.DomainTypmod
	}
	return typmod
}

// IsArray reports whether t has elements. A domain over an array has none: ask its Base.
func (t *Type) IsArray() bool { return t.Elem != nil }

// IsRecord reports whether t's values are records.
func (t *Type) IsRecord() bool { return t.family == familyRecord }

// IsInteger reports whether t is int2, int4 or int8, or a domain over one.
func (t *Type) IsInteger() bool { return t.family == familyInt }

// IsReg reports whether t is an oid that reads and prints as a name, such as regclass.
func (t *Type) IsReg() bool { return t.family == familyReg }

// IsPolymorphic reports whether t is anyelement or one of its kin. The type "any" is not.
func (t *Type) IsPolymorphic() bool {
	switch t {
	case AnyElement, AnyArray, AnyNonArray, AnyEnum, AnyCompatible, AnyCompatibleArray, AnyCompatibleNonArray:
		return true
	}
	return false
}

// Identity names a type that is made at run time, and its array type.
type Identity struct {
	OID, ArrayOID OID
	Namespace     OID
	Name          string
	// SQLName is the name quoted and qualified for messages. It defaults to Name.
	SQLName string
}

// NewEnum returns an enum type. The labels are sorted by Order.
func NewEnum(id Identity, labels []EnumLabel) *Type {
	return id.complete(&Type{Len: 4, Align: 'i', Storage: 'p', Class: ClassEnum, Category: CategoryEnum,
		Labels: labels, family: familyEnum})
}

// NewDomain returns a domain. Its constraints are expressions, which the planner applies.
func NewDomain(id Identity, over *Type, typmod int32) *Type {
	return id.complete(&Type{Len: over.Len, Align: over.Align, Storage: over.Storage, Collation: over.Collation,
		Class: ClassDomain, Category: over.Category, DomainOf: over, DomainTypmod: typmod, family: over.family})
}

// NewComposite returns a named row type, such as a table's.
func NewComposite(id Identity, fields []Field) *Type {
	return id.complete(&Type{Len: -1, Align: 'd', Storage: 'x', Class: ClassComposite,
		Category: CategoryComposite, Fields: fields, family: familyRecord})
}

// RecordOf returns the type record with a known shape. It Is Record.
func RecordOf(fields []Field) *Type {
	t, array := *Record, *RecordArray
	t.Fields, t.Array, array.Elem = fields, &array, &t
	return &t
}

func (id Identity) complete(t *Type) *Type {
	t.OID, t.Name, t.SQLName, t.Namespace = id.OID, id.Name, id.SQLName, id.Namespace
	if t.SQLName == "" {
		t.SQLName = id.Name
	}
	t.Array = newArrayType(id.ArrayOID, t)
	return t
}

func newArrayType(oid OID, elem *Type) *Type {
	t := &Type{OID: oid, Name: "_" + elem.Name, SQLName: elem.SQLName + "[]", Namespace: elem.Namespace,
		Len: -1, Align: 'i', Storage: 'x', Collation: elem.Collation, Class: ClassBase,
		Category: CategoryArray, Elem: elem, family: familyArray}
	if elem.Align == 'd' {
		t.Align = 'd'
	}
	if elem.Class == ClassPseudo && elem.family == familyRecord {
		t.Class, t.Category = ClassPseudo, CategoryPseudo
	}
	return t
}

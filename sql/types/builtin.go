package types

import (
	"cmp"
	"slices"
	"strings"
)

// OIDs of the catalog objects that built-in types refer to.
const (
	CatalogNamespace OID = 11
	DefaultCollation OID = 100
	CCollation       OID = 950
)

// The built-in types. The columns are the OID, the array type's OID, typname, the name in SQL,
// typlen, the family, and flags: typcategory, typalign and typstorage, then * if the type is
// preferred in its category.
var (
	Bool        = define(16, 1000, "bool", "boolean", 1, familyBool, "Bcp*")
	Bytea       = define(17, 1001, "bytea", "bytea", -1, familyBytea, "Uix")
	Char        = define(18, 1002, "char", `"char"`, 1, familyChar, "Zcp")
	Name        = define(19, 1003, "name", "name", 64, familyName, "Scp")
	Int8        = define(20, 1016, "int8", "bigint", 8, familyInt, "Ndp")
	Int2        = define(21, 1005, "int2", "smallint", 2, familyInt, "Nsp")
	Int2Vector  = vectorOf(Int2, define(22, 1006, "int2vector", "int2vector", -1, familyVector, "Aip"))
	Int4        = define(23, 1007, "int4", "integer", 4, familyInt, "Nip")
	Text        = define(25, 1009, "text", "text", -1, familyText, "Six*")
	Oid         = define(26, 1028, "oid", "oid", 4, familyOID, "Nip*")
	Tid         = define(27, 1010, "tid", "tid", 6, familyTid, "Usp")
	Xid         = define(28, 1011, "xid", "xid", 4, familyXid, "Uip")
	Cid         = define(29, 1012, "cid", "cid", 4, familyXid, "Uip")
	OidVector   = vectorOf(Oid, define(30, 1013, "oidvector", "oidvector", -1, familyVector, "Aip"))
	JSON        = define(114, 199, "json", "json", -1, familyJSON, "Uix")
	CIDR        = define(650, 651, "cidr", "cidr", -1, familyInet, "Iim")
	Float4      = define(700, 1021, "float4", "real", 4, familyFloat, "Nip")
	Float8      = define(701, 1022, "float8", "double precision", 8, familyFloat, "Ndp*")
	Unknown     = define(705, 0, "unknown", "unknown", -2, familyText, "Xcp")
	Inet        = define(869, 1041, "inet", "inet", -1, familyInet, "Iim*")
	ACLItem     = define(1033, 1034, "aclitem", "aclitem", 12, familyText, "Uip")
	BPChar      = define(1042, 1014, "bpchar", "character", -1, familyBPChar, "Six")
	Varchar     = define(1043, 1015, "varchar", "character varying", -1, familyText, "Six")
	Date        = define(1082, 1182, "date", "date", 4, familyDate, "Dip")
	Time        = define(1083, 1183, "time", "time without time zone", 8, familyTime, "Ddp")
	Timestamp   = define(1114, 1115, "timestamp", "timestamp without time zone", 8, familyTimestamp, "Ddp")
	TimestampTZ = define(1184, 1185, "timestamptz", "timestamp with time zone", 8, familyTimestampTZ, "Ddp*")
	Interval    = define(1186, 1187, "interval", "interval", 16, familyInterval, "Tdp*")
	TimeTZ      = define(1266, 1270, "timetz", "time with time zone", 12, familyTimeTZ, "Ddp")
	Bit         = define(1560, 1561, "bit", "bit", -1, familyBit, "Vix")
	VarBit      = define(1562, 1563, "varbit", "bit varying", -1, familyBit, "Vix*")
	Numeric     = define(1700, 1231, "numeric", "numeric", -1, familyNumeric, "Nim")
	RefCursor   = define(1790, 2201, "refcursor", "refcursor", -1, familyText, "Uix")
	UUID        = define(2950, 2951, "uuid", "uuid", 16, familyUUID, "Ucp")
	PgLSN       = define(3220, 3221, "pg_lsn", "pg_lsn", 8, familyLSN, "Udp")
	JSONB       = define(3802, 3807, "jsonb", "jsonb", -1, familyJSONB, "Uix")
	JSONPath    = define(4072, 4073, "jsonpath", "jsonpath", -1, familyJSONPath, "Uix")
	Xid8        = define(5069, 271, "xid8", "xid8", 8, familyXid8, "Udp")

	RegProc       = define(24, 1008, "regproc", "regproc", 4, familyReg, "Nip")
	RegProcedure  = define(2202, 2207, "regprocedure", "regprocedure", 4, familyReg, "Nip")
	RegOper       = define(2203, 2208, "regoper", "regoper", 4, familyReg, "Nip")
	RegOperator   = define(2204, 2209, "regoperator", "regoperator", 4, familyReg, "Nip")
	RegClass      = define(2205, 2210, "regclass", "regclass", 4, familyReg, "Nip")
	RegType       = define(2206, 2211, "regtype", "regtype", 4, familyReg, "Nip")
	RegConfig     = define(3734, 3735, "regconfig", "regconfig", 4, familyReg, "Nip")
	RegDictionary = define(3769, 3770, "regdictionary", "regdictionary", 4, familyReg, "Nip")
	RegNamespace  = define(4089, 4090, "regnamespace", "regnamespace", 4, familyReg, "Nip")
	RegRole       = define(4096, 4097, "regrole", "regrole", 4, familyReg, "Nip")
	RegCollation  = define(4191, 4192, "regcollation", "regcollation", 4, familyReg, "Nip")

	PgNodeTree     = define(194, 0, "pg_node_tree", "pg_node_tree", -1, familyOpaque, "Zix")
	PgNDistinct    = define(3361, 0, "pg_ndistinct", "pg_ndistinct", -1, familyOpaque, "Zix")
	PgDependencies = define(3402, 0, "pg_dependencies", "pg_dependencies", -1, familyOpaque, "Zix")
	PgMCVList      = define(5017, 0, "pg_mcv_list", "pg_mcv_list", -1, familyOpaque, "Zix")

	Record                = define(2249, 2287, "record", "record", -1, familyRecord, "Pdx")
	CString               = define(2275, 1263, "cstring", "cstring", -2, familyText, "Pcp")
	Any                   = define(2276, 0, "any", `"any"`, 4, familyOpaque, "Pip")
	AnyArray              = define(2277, 0, "anyarray", "anyarray", -1, familyOpaque, "Pdx")
	Void                  = define(2278, 0, "void", "void", 4, familyVoid, "Pip")
	Trigger               = define(2279, 0, "trigger", "trigger", 4, familyOpaque, "Pip")
	Internal              = define(2281, 0, "internal", "internal", 8, familyOpaque, "Pdp")
	AnyElement            = define(2283, 0, "anyelement", "anyelement", 4, familyOpaque, "Pip")
	AnyNonArray           = define(2776, 0, "anynonarray", "anynonarray", 4, familyOpaque, "Pip")
	AnyEnum               = define(3500, 0, "anyenum", "anyenum", 4, familyOpaque, "Pip")
	EventTrigger          = define(3838, 0, "event_trigger", "event_trigger", 4, familyOpaque, "Pip")
	AnyCompatible         = define(5077, 0, "anycompatible", "anycompatible", 4, familyOpaque, "Pip")
	AnyCompatibleArray    = define(5078, 0, "anycompatiblearray", "anycompatiblearray", -1, familyOpaque, "Pdx")
	AnyCompatibleNonArray = define(5079, 0, "anycompatiblenonarray", "anycompatiblenonarray", 4, familyOpaque, "Pip")

	// Other array types are reached as Text.Array is.
	RecordArray = Record.Array
)

var (
	builtins       []*Type
	builtinsByOID  = map[OID]*Type{}
	builtinsByName = map[string]*Type{}
)

func define(oid, arrayOID OID, name, sqlName string, length int16, f family, flags string) *Type {
	t := &Type{OID: oid, Name: name, SQLName: sqlName, Namespace: CatalogNamespace, Len: length,
		Category: Category(flags[0]), Align: flags[1], Storage: flags[2], Preferred: strings.HasSuffix(flags, "*"),
		Class: ClassBase, family: f}
	switch {
	case t.Category == CategoryPseudo || t.Category == CategoryUnknown:
		t.Class = ClassPseudo
	case f == familyName:
		t.Collation = CCollation
	case t.Category == CategoryString || f == familyOpaque:
		t.Collation = DefaultCollation
	}
	register(t)
	if arrayOID != 0 {
		t.Array = newArrayType(arrayOID, t)
		register(t.Array)
	}
	return t
}

func vectorOf(elem, vector *Type) *Type {
	vector.Elem = elem
	return vector
}

func register(t *Type) {
	at, _ := slices.BinarySearchFunc(builtins, t, func(a, b *Type) int { return cmp.Compare(a.OID, b.OID) })
	builtins = slices.Insert(builtins, at, t)
	builtinsByOID[t.OID], builtinsByName[t.Name] = t, t
}

// Builtins returns every built-in type, arrays included, in OID order.
func Builtins() []*Type { return builtins }

// ByOID returns a built-in type, or nil.
func ByOID(oid OID) *Type { return builtinsByOID[oid] }

// ByName returns the built-in type with that typname, or nil.
func ByName(name string) *Type { return builtinsByName[name] }

var unsupportedNames = strings.Fields(`box circle line lseg path point polygon money macaddr macaddr8
	xml tsvector tsquery gtsvector pg_snapshot txid_snapshot
	int4range int8range numrange daterange tsrange tstzrange
	int4multirange int8multirange nummultirange datemultirange tsmultirange tstzmultirange`)

// IsUnsupported reports whether PostgreSQL has a type with that typname and Mangrove does not.
func IsUnsupported(name string) bool {
	return slices.Contains(unsupportedNames, strings.TrimPrefix(name, "_"))
}

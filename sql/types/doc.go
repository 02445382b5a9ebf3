// Package types holds SQL's data types and values: their text and binary forms, their order and
// hash, their encodings in keys and rows, and the casts between them.
//
// A Value does not know its Type. The planner knows every expression's type, and the operations
// that depend on one are methods of Type. Several types share a representation:
//
//	Bool      bool
//	Int       int2, int4, int8, oid, xid, cid, tid, "char" (0 to 255) and the reg* types;
//	          xid8 and pg_lsn (the bits of a uint64); date (days since 2000-01-01);
//	          time (microseconds since midnight); timestamp and timestamptz (microseconds since
//	          2000-01-01, in UTC for timestamptz)
//	Float     float8; float4 (a float64 that a float32 can hold); enums (the label's Order)
//	Numeric   numeric
//	Text      text, varchar, bpchar (with its padding), name, unknown, json, jsonpath, aclitem, void;
//	          bytea and uuid (raw bytes); bit and varbit (the digits 0 and 1); jsonb; inet and cidr
//	Interval  interval
//	TimeTZ    timetz
//	Array     arrays, int2vector and oidvector
//	Record    record and composite types
//
// A domain's values are those of its base type. Values are immutable, and may share memory with
// the row that they were decoded from.
package types

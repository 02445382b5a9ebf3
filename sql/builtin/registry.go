package builtin

import (
	"cmp"

	"mangrove/sql/types"
)

const (
	catalogSchema = "pg_catalog"
	// firstOID is above the OIDs that PostgreSQL fixes by hand, which an entry may ask for.
	firstOID = 7000
)

type qualifiedName struct{ schema, name string }

var table = struct {
	functions, operators []*Func
	byName               map[qualifiedName][]*Func
	bySymbol             map[string][]*Func
	byOID                map[types.OID]*Func
}{
	byName:   map[qualifiedName][]*Func{},
	bySymbol: map[string][]*Func{},
	byOID:    map[types.OID]*Func{},
}

// Register adds an entry to the table. Call it only from an init function.
func Register(f Func) {
	f.Schema = cmp.Or(f.Schema, catalogSchema)
	if f.OID == 0 {
		f.OID = types.OID(firstOID + len(table.byOID))
	}
	table.byOID[f.OID] = &f
	if f.Operator {
		table.operators = append(table.operators, &f)
		table.bySymbol[f.Name] = append(table.bySymbol[f.Name], &f)
		return
	}
	name := qualifiedName{f.Schema, f.Name}
	table.functions = append(table.functions, &f)
	table.byName[name] = append(table.byName[name], &f)
}

// Lookup returns the overloads of a function. An empty schema means pg_catalog.
func Lookup(schema, name string) []*Func {
	return table.byName[qualifiedName{cmp.Or(schema, catalogSchema), name}]
}

// Functions returns the rows of pg_proc. The caller must not change them.
func Functions() []*Func { return table.functions }

// Operators returns the rows of pg_operator. The caller must not change them.
func Operators() []*Func { return table.operators }

// ByOID returns a function or an operator, or nil.
func ByOID(oid types.OID) *Func { return table.byOID[oid] }

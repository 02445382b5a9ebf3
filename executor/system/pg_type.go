package system

import (
	"strings"
	"sync"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func init() {
	provide("pg_type", perCatalog, typeRows)
	provide("pg_enum", perCatalog, func(v *viewer, out *output) {
		for _, t := range v.types() {
			for _, label := range t.Labels {
				out.add("oid", label.OID, "enumtypid", t.OID, "enumsortorder", label.Order, "enumlabel", label.Label)
			}
		}
	})
	provide("pg_cast", perCatalog, func(_ *viewer, out *output) {
		const firstCastOID = 10100
		contexts := map[types.CastContext]byte{types.Implicit: 'i', types.Assignment: 'a', types.Explicit: 'e'}
		for i, c := range types.Casts() {
			out.add("oid", firstCastOID+i, "castsource", c.From.OID, "casttarget", c.To.OID,
				"castcontext", contexts[c.Context], "castmethod", choose(c.Binary, 'b', 'f'))
		}
	})
}

// ioFunction is a type's input, output, receive or send function. SQL cannot call it, but drivers
// tell the kind of a type by these functions' names.
type ioFunction struct {
	oid    schema.OID
	name   string
	args   []*types.Type
	result *types.Type
}

// ioFunctions holds those four for each type's name, and for [array], [enum] and [domain].
var ioFunctions = sync.OnceValue(func() map[string][4]ioFunction {
	kinds := map[string]*types.Type{"[array]": types.AnyArray, "[enum]": types.AnyEnum, "[domain]": types.Any}
	all := map[string][4]ioFunction{}
	for line := range definitionLines("type_functions") {
		f := strings.Fields(line)
		t := choose(kinds[f[0]] != nil, kinds[f[0]], types.ByName(f[0]))
		var more []*types.Type
		if t == types.AnyEnum && kinds[f[0]] != nil {
			more = []*types.Type{types.Oid}
		} else if kinds[f[0]] != nil || t.IsRecord() || t.HasTypmod() {
			more = []*types.Type{types.Oid, types.Int4}
		}
		all[f[0]] = [4]ioFunction{
			{mustOID(f[1]), f[2], append([]*types.Type{types.CString}, more...), t},
			{mustOID(f[3]), f[4], []*types.Type{t}, types.CString},
			{mustOID(f[5]), f[6], append([]*types.Type{types.Internal}, more...), t},
			{mustOID(f[7]), f[8], []*types.Type{t}, types.Bytea},
		}
	}
	return all
})

func ioFunctionsOf(t *types.Type) [4]ioFunction {
	switch {
	case t.DomainOf != nil:
		own, base := ioFunctions()["[domain]"], ioFunctionsOf(t.DomainOf)
		return [4]ioFunction{own[0], base[1], own[2], base[3]}
	case t.Class == types.ClassEnum:
		return ioFunctions()["[enum]"]
	case t.IsRecord():
		return ioFunctions()["record"]
	case t.IsArray() && t.Elem.Array == t:
		return ioFunctions()["[array]"]
	}
	return ioFunctions()[t.Name]
}

func byValue(t *types.Type) bool { return t.Len == 1 || t.Len == 2 || t.Len == 4 || t.Len == 8 }

func oidOf(t *types.Type) schema.OID {
	if t == nil {
		return 0
	}
	return t.OID
}

func addType(out *output, t *types.Type, owner schema.OID) {
	io := ioFunctionsOf(t)
	out.add("oid", t.OID, "typname", t.Name, "typnamespace", t.Namespace, "typowner", owner, "typlen", t.Len,
		"typbyval", byValue(t), "typtype", t.Class, "typcategory", t.Category, "typispreferred", t.Preferred,
		"typisdefined", true, "typdelim", ',', "typelem", oidOf(choose(t == types.Name, types.Char, t.Elem)),
		"typarray", oidOf(t.Array), "typinput", io[0].oid, "typoutput", io[1].oid, "typreceive", io[2].oid,
		"typsend", io[3].oid, "typalign", t.Align, "typstorage", t.Storage, "typtypmod", -1, "typcollation", t.Collation)
}

func typeRows(v *viewer, out *output) {
	for _, t := range types.Builtins() {
		addType(out, t, schema.BootstrapRole)
	}
	// These rows are shared between sessions, so typdefault must not depend on the session's settings.
	neutral := *v
	neutral.user, neutral.Path, neutral.Env = schema.BootstrapRole, []schema.OID{schema.CatalogNamespace}, types.DefaultEnv()
	neutral.Env.Names = &neutral
	for _, t := range v.types() {
		addType(out, t.Type, t.Owner)
		out.set("typacl", v.aclItems(t.ACL))
		if t.Base != nil {
			out.set("typnotnull", t.NotNull, "typbasetype", t.Base.OID, "typtypmod", t.BaseTypmod,
				"typndims", choose(t.Base.IsArray(), 1, 0), "typdefaultbin", exprTree(t.Base, t.Default))
		}
		if t.Default != nil {
			out.set("typdefault", neutral.Expr(t.Default.SQL, nil, t.Base))
		}
		addType(out, t.Type.Array, t.Owner)
	}
	for _, t := range v.tables() {
		if t.RowType != 0 {
			addType(out, types.NewComposite(types.Identity{OID: t.RowType, Namespace: t.Namespace, Name: t.Name}, nil), t.Owner)
			out.set("typrelid", t.OID)
		}
	}
}

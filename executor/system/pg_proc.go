package system

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

const internalLanguage schema.OID = 12

func init() {
	provide("pg_proc", perCatalog, procRows)
	provide("pg_language", perCatalog, func(_ *viewer, out *output) {
		out.add("oid", internalLanguage, "lanname", "internal", "lanowner", schema.BootstrapRole)
	})
	provide("pg_aggregate", perCatalog, func(_ *viewer, out *output) {
		for _, f := range builtin.Functions() {
			if procKind(f) == 'a' {
				kind := choose(f.Kind == builtin.Aggregate, 'n', choose(f.DirectArgs < 0, 'h', 'o'))
				out.add("aggfnoid", f.OID, "aggkind", kind, "aggnumdirectargs", max(f.DirectArgs, -f.DirectArgs),
					"aggfinalmodify", 'r', "aggmfinalmodify", 'r', "aggtranstype", types.Internal.OID)
			}
		}
	})
	provide("pg_operator", perCatalog, func(_ *viewer, out *output) {
		for _, f := range builtin.Operators() {
			binary, equality := len(f.Args) == 2, f.Comparison == builtin.Equal
			out.add("oid", f.OID, "oprname", f.Name, "oprnamespace", schema.CatalogNamespace, "oprowner", schema.BootstrapRole,
				"oprkind", choose(binary, 'b', 'l'), "oprcanmerge", equality, "oprcanhash", equality,
				"oprleft", choose(binary, f.Args[0].OID, 0), "oprright", f.Args[len(f.Args)-1].OID, "oprresult", f.Result.OID)
		}
	})

	describeFunction("pg_get_function_arguments", func(v *viewer, f *builtin.Func) string { return v.arguments(f, true) })
	describeFunction("pg_get_function_identity_arguments", func(v *viewer, f *builtin.Func) string { return v.arguments(f, false) })
	describeFunction("pg_get_function_result", func(v *viewer, f *builtin.Func) string {
		return choose(f.Kind == builtin.SetReturning, "SETOF ", "") + v.plainType(f.Result)
	})
	describeFunction("pg_get_functiondef", func(v *viewer, f *builtin.Func) string {
		return fmt.Sprintf("CREATE OR REPLACE FUNCTION %s.%s(%s)\n RETURNS %s%s\n LANGUAGE internal\nAS $function$%s$function$\n",
			f.Schema, quote(f.Name), v.arguments(f, true), choose(f.Kind == builtin.SetReturning, "SETOF ", ""),
			v.plainType(f.Result), f.Name)
	})
}

// procedures lists the functions that SQL can call and the types' own, in order of OID.
var procedures = sync.OnceValue(func() []*builtin.Func {
	all := slices.Clone(builtin.Functions())
	for _, group := range ioFunctions() {
		for _, f := range group {
			if f.oid != 0 {
				all = append(all, &builtin.Func{OID: f.oid, Schema: "pg_catalog", Name: f.name, Args: f.args, Result: f.result})
			}
		}
	}
	slices.SortStableFunc(all, func(a, b *builtin.Func) int { return cmp.Compare(a.OID, b.OID) })
	return slices.CompactFunc(all, func(a, b *builtin.Func) bool { return a.OID == b.OID })
})

func procedure(oid schema.OID) *builtin.Func {
	at, found := slices.BinarySearchFunc(procedures(), oid, func(f *builtin.Func, oid schema.OID) int { return cmp.Compare(f.OID, oid) })
	if !found {
		return nil
	}
	return procedures()[at]
}

func (v *viewer) namespaceOfFunction(f *builtin.Func) schema.OID {
	return v.Catalog.NamespaceNamed(v.Database, f.Schema).OID
}

func procKind(f *builtin.Func) byte {
	switch f.Kind {
	case builtin.Aggregate, builtin.OrderedSet:
		return 'a'
	case builtin.WindowOnly:
		return 'w'
	}
	return 'f'
}

// declaredArgs returns a function's argument types, with an array for a variadic one.
func declaredArgs(f *builtin.Func) []*types.Type {
	args := slices.Clone(f.Args)
	if last := len(args) - 1; f.Variadic && args[last].Array != nil {
		args[last] = args[last].Array
	}
	return args
}

func procRows(v *viewer, out *output) {
	for _, f := range procedures() {
		args, set := mapped(declaredArgs(f), oidOf), f.Kind == builtin.SetReturning
		out.add("oid", f.OID, "proname", f.Name, "pronamespace", v.namespaceOfFunction(f), "proowner", schema.BootstrapRole,
			"prolang", internalLanguage, "procost", 1.0, "prorows", choose(set, 1000.0, 0), "prokind", procKind(f),
			"proisstrict", !f.AcceptsNull, "proretset", set, "provolatile", "isv"[f.Volatility],
			"proparallel", choose(f.NeedsSession, 'r', 's'), "pronargs", len(args), "pronargdefaults", len(f.Defaults),
			"prorettype", f.Result.OID, "proargtypes", args, "proargnames", f.ArgNames, "prosrc", f.Name)
		if !f.Variadic && len(f.Columns) == 0 {
			continue
		}
		modes, argNames := slices.Repeat([]byte{'i'}, len(args)), make([]string, len(args))
		copy(argNames, f.ArgNames)
		if f.Variadic {
			modes[len(args)-1] = 'v'
			out.set("provariadic", f.Args[len(args)-1].OID)
		}
		for _, c := range f.Columns {
			args, modes, argNames = append(args, c.Type.OID), append(modes, 'o'), append(argNames, c.Name)
		}
		out.set("proallargtypes", args, "proargmodes", modes)
		if len(f.Columns) > 0 {
			out.set("proargnames", argNames)
		}
	}
}

func describeFunction(name string, describe func(*viewer, *builtin.Func) string) {
	defineQuery(name+"(oid) text stable", func(v *viewer, args []value) any {
		if f := procedure(args[0].OID()); f != nil {
			return describe(v, f)
		}
		return nil
	})
}

func (v *viewer) arguments(f *builtin.Func, withDefaults bool) string {
	var parts []string
	for i, t := range declaredArgs(f) {
		text := choose(f.Variadic && i == len(f.Args)-1, "VARIADIC ", "")
		if i < len(f.ArgNames) {
			text += quote(f.ArgNames[i]) + " "
		}
		text += v.plainType(t)
		if preset := i - (len(f.Args) - len(f.Defaults)); withDefaults && preset >= 0 {
			text += " DEFAULT " + v.Expr("'"+f.Defaults[preset]+"'", nil, t)
		}
		parts = append(parts, text)
	}
	for _, c := range f.Columns {
		parts = append(parts, "OUT "+quote(c.Name)+" "+v.plainType(c.Type))
	}
	return commaList(parts)
}

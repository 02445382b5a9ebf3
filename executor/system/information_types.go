package system

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// The views and functions of information_schema on types and routines.
func init() {
	informPerDomain("domains", func(v *viewer, out *output, d *schema.Type) {
		v.setDataType(out, d.Base, d.BaseTypmod)
		if out.set("dtd_identifier", 1); d.Default != nil {
			out.set("domain_default", v.Expr(d.Default.SQL, nil, d.Base))
		}
	})
	informPerDomain("domain_udt_usage", func(v *viewer, out *output, d *schema.Type) { v.setUDT(out, d.Base) })
	informPerTable("element_types", elementTypeRows)
	inform("character_sets", func(v *viewer, out *output) {
		out.add("character_set_name", "UTF8", "character_repertoire", "UCS", "form_of_use", "UTF8",
			"default_collate_catalog", v.nameOf(v.Database))
	})
	for _, view := range []string{"collations", "collation_character_set_applicability"} {
		inform(view, func(v *viewer, out *output) {
			for _, name := range slices.Sorted(maps.Keys(collations)) {
				out.add()
				v.setName(out, "collation", schema.CatalogNamespace, name)
				out.setIfPresent("pad_attribute", "NO PAD", "character_set_name", "UTF8")
			}
		})
	}
	inform("routines", routineRows)
	inform("parameters", parameterRows)

	for _, f := range typeFacts {
		defineQuery("information_schema."+f.function+"(typid oid, typmod int4) "+f.result+" stable", func(_ *viewer, args []value) any {
			return f.of(types.ByOID(args[0].OID()), int32(args[1].Int()))
		})
	}
	defineSet("information_schema._pg_expandarray(anyarray) setof (x anyelement, n int4) stable", func(_ *viewer, args []value, out *output) error {
		for i, element := range args[0].Array().Elems {
			out.add("x", element, "n", i+1)
		}
		return nil
	})
	defineDomainUnwrapper("_pg_truetypid(record, record) oid", "atttypid", "typbasetype")
	defineDomainUnwrapper("_pg_truetypmod(record, record) int4", "atttypmod", "typtypmod")
}

// defineDomainUnwrapper registers a function of a row of pg_attribute and a row of pg_type. It gives
// a field of the second if the type is a domain, and otherwise a field of the first.
func defineDomainUnwrapper(signature, ofColumn, ofDomain string) {
	field := func(record value, name string) value {
		if at := slices.IndexFunc(record.Record().Fields, func(f types.Field) bool { return f.Name == name }); at >= 0 {
			return record.Record().Values[at]
		}
		return types.Null
	}
	builtin.Define("information_schema."+signature, func(_ *builtin.Context, column, of value) (value, error) {
		domain := field(of, "typtype").Int() == int64(types.ClassDomain)
		result := choose(domain, field(of, ofDomain), field(column, ofColumn))
		return choose(result.Kind() == types.KindInt, result, types.Null), nil
	})
}

func informPerDomain(name string, complete func(*viewer, *output, *schema.Type)) {
	inform(name, func(v *viewer, out *output) {
		for _, d := range v.types() {
			if d.Base != nil && v.accessible(d) {
				out.add()
				v.setName(out, "domain", d.Namespace, d.Name)
				complete(v, out, d)
			}
		}
	})
}

// typeFacts are the columns that describe a type and its modifier, and the functions behind them.
var typeFacts = []struct {
	column, function, result string
	of                       func(t *types.Type, typmod int32) any
}{
	{"character_maximum_length", "_pg_char_max_length", "int4", maximumLength},
	{"character_octet_length", "_pg_char_octet_length", "int4", octetLength},
	{"numeric_precision", "_pg_numeric_precision", "int4", numericPrecision},
	{"numeric_precision_radix", "_pg_numeric_precision_radix", "int4", func(t *types.Type, _ int32) any {
		return choose[any](t == types.Numeric, 10, choose[any](binaryDigits[t] != 0, 2, nil))
	}},
	{"numeric_scale", "_pg_numeric_scale", "int4", numericScale},
	{"datetime_precision", "_pg_datetime_precision", "int4", datetimePrecision},
	{"interval_type", "_pg_interval_type", "text", func(t *types.Type, typmod int32) any {
		if t != types.Interval {
			return nil
		}
		_, fields, _ := strings.Cut(t.Format(typmod), " ")
		return orNull(strings.ToUpper(fields))
	}},
}

var binaryDigits = map[*types.Type]int{types.Int2: 16, types.Int4: 32, types.Int8: 64, types.Float4: 24, types.Float8: 53}

// lengthBias is what the modifier of a character type exceeds its length by.
const lengthBias = 4

func maximumLength(t *types.Type, typmod int32) any {
	switch {
	case typmod < 0:
	case t == types.BPChar || t == types.Varchar:
		return typmod - lengthBias
	case t == types.Bit || t == types.VarBit:
		return typmod
	}
	return nil
}

func octetLength(t *types.Type, typmod int32) any {
	if t != types.Text && t != types.BPChar && t != types.Varchar {
		return nil
	}
	return choose(typmod < 0, 1<<30, (typmod-lengthBias)*utf8.UTFMax)
}

func numericPrecision(t *types.Type, typmod int32) any {
	if t == types.Numeric && typmod >= 0 {
		precision, _ := types.NumericTypmod(typmod)
		return precision
	}
	return orNull(binaryDigits[t])
}

func numericScale(t *types.Type, typmod int32) any {
	if t == types.Numeric && typmod >= 0 {
		_, scale := types.NumericTypmod(typmod)
		return scale
	}
	return choose[any](t != nil && t.IsInteger() && t.DomainOf == nil, 0, nil)
}

func datetimePrecision(t *types.Type, typmod int32) any {
	const microseconds, precisionMask = 6, 0xFFFF
	switch t {
	case types.Date:
		return 0
	case types.Time, types.TimeTZ, types.Timestamp, types.TimestampTZ, types.Interval:
		return min(typmod&precisionMask, microseconds)
	}
	return nil
}

func (v *viewer) dataType(t *types.Type) string {
	if t.IsArray() {
		return "ARRAY"
	}
	return choose(t.Namespace == schema.CatalogNamespace, t.SQLName, "USER-DEFINED")
}

func (v *viewer) setUDT(out *output, t *types.Type) { v.setName(out, "udt", t.Namespace, t.Name) }

func (v *viewer) setDataType(out *output, t *types.Type, typmod int32) {
	out.set("data_type", v.dataType(t))
	for _, f := range typeFacts {
		out.set(f.column, f.of(t, typmod))
	}
	v.setUDT(out, t)
}

func elementTypeRows(v *viewer, out *output, t *schema.Table) {
	for _, c := range t.Columns {
		if c.Type.IsArray() && (v.owns(t) || v.holds(t, c, schema.ColumnPrivileges)) {
			out.add("object_type", "TABLE", "collection_type_identifier", c.ID, "data_type", v.dataType(c.Type.Elem),
				"dtd_identifier", fmt.Sprint("a", c.ID))
			v.setName(out, "object", t.Namespace, t.Name)
			v.setUDT(out, c.Type.Elem)
		}
	}
}

func (v *viewer) addRoutine(out *output, f *builtin.Func) {
	out.add()
	v.setName(out, "specific", v.namespaceOfFunction(f), fmt.Sprint(f.Name, "_", f.OID))
}

func routineRows(v *viewer, out *output) {
	for _, f := range builtin.Functions() {
		v.addRoutine(out, f)
		v.setName(out, "routine", v.namespaceOfFunction(f), f.Name)
		v.setName(out, "type_udt", f.Result.Namespace, f.Result.Name)
		out.set("routine_type", choose[any](procKind(f) == 'f', "FUNCTION", nil), "data_type", v.dataType(f.Result),
			"dtd_identifier", 0, "routine_body", "EXTERNAL", "routine_definition", f.Name, "external_language", "INTERNAL",
			"parameter_style", "GENERAL", "is_deterministic", f.Volatility == builtin.Immutable, "sql_data_access", "MODIFIES",
			"is_null_call", !f.AcceptsNull, "schema_level_routine", true, "max_dynamic_result_sets", 0,
			"security_type", "INVOKER", "as_locator", false, "is_udt_dependent", false)
	}
}

func parameterRows(v *viewer, out *output) {
	for _, f := range builtin.Functions() {
		var all []builtin.Column
		for i, t := range declaredArgs(f) {
			all = append(all, builtin.Column{Type: t})
			if i < len(f.ArgNames) {
				all[i].Name = f.ArgNames[i]
			}
		}
		for i, p := range append(all, f.Columns...) {
			v.addRoutine(out, f)
			out.set("ordinal_position", i+1, "parameter_mode", choose(i < len(f.Args), "IN", "OUT"), "is_result", false,
				"as_locator", false, "parameter_name", orNull(p.Name), "data_type", v.dataType(p.Type), "dtd_identifier", i+1)
			v.setUDT(out, p.Type)
		}
	}
}

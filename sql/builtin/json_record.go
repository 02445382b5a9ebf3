package builtin

import (
	"slices"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func init() {
	for _, j := range []jsonType{plainJSON, jsonb} {
		defineFor(j.name, "T_populate_record(base anyelement, from_json T) anyelement stable nulls", j.bindPopulate)
		defineFor(j.name, "T_populate_recordset(base anyelement, from_json T) setof anyelement stable nulls", j.bindPopulate)
		defineFor(j.name, "T_to_record(T) record stable", j.bindPopulate)
		defineFor(j.name, "T_to_recordset(T) setof record stable", j.bindPopulate)
	}
}

// populator turns JSON into rows of a known shape.
type populator struct {
	j      jsonType
	name   string
	fields []types.Field
}

func (j jsonType) bindPopulate(call *Call) (Impl, error) {
	if !call.Result.IsRecord() {
		return Impl{}, pgerr.New(pgerr.DatatypeMismatch, "first argument of %s must be a row type", call.Name)
	}
	if call.Result.Is(types.Record) && call.Request.Columns != nil {
		// The planner casts each column to its declared type, which checks a domain's constraints.
		fields := fieldsOf(call.Request.Columns)
		for i := range fields {
			fields[i].Type = fields[i].Type.Base()
		}
		call.Result = types.RecordOf(fields)
	}
	p := populator{j: j, name: call.Name, fields: call.Result.Base().Fields}
	for _, field := range p.fields {
		if nestsDomain(field.Type) {
			return Impl{}, pgerr.Unsupported("%s into a nested row that contains a domain", call.Name)
		}
	}
	call.Unchecked = holdsDomain(call.Result)
	for _, field := range p.fields {
		call.Columns = append(call.Columns, Column{field.Name, field.Type})
	}
	if call.Func.Kind == SetReturning {
		return Impl{Rows: p.rows}, nil
	}
	return Impl{Fn: func(c *Context, args []value) (value, error) {
		base, source, err := p.operands(args)
		if err != nil || source.IsNull() {
			return base, err
		}
		return p.record(c, p.name, p.fields, base, source)
	}}, nil
}

// holdsDomain finds the types whose constraints only the planner can apply.
func holdsDomain(t *types.Type) bool {
	return t.DomainOf != nil || t.IsArray() && holdsDomain(t.Elem) ||
		slices.ContainsFunc(t.Fields, func(f types.Field) bool { return holdsDomain(f.Type) })
}

func nestsDomain(t *types.Type) bool {
	if t = t.Base(); t.IsArray() {
		return nestsDomain(t.Elem)
	}
	return t.IsRecord() && holdsDomain(t)
}

func (p populator) operands(args []value) (base, source value, err error) {
	if p.fields == nil {
		err = pgerr.New(pgerr.FeatureNotSupported, "could not determine row type for result of %s", p.name).
			WithHint("Provide a non-null record argument, or call the function in the FROM clause using a column definition list.")
	}
	if len(args) == 1 {
		return null, args[0], err
	}
	return args[0], args[1], err
}

func (p populator) rows(c *Context, args []value) (Iterator, error) {
	base, source, err := p.operands(args)
	if err != nil || source.IsNull() {
		return listed(nil), err
	}
	if err := p.j.expect(source, types.JSONArray, "cannot call "+p.name+" on a scalar", "cannot call "+p.name+" on an object"); err != nil {
		return nil, err
	}
	items := p.j.items(source)
	return func(row []value) (bool, error) {
		if len(items) == 0 {
			return false, nil
		}
		if p.j.kind(items[0]) != types.JSONObject {
			return false, invalidParameter("argument of %s must be an array of objects", p.name)
		}
		record, err := p.record(c, p.name, p.fields, base, items[0])
		items = items[1:]
		copy(row, record.Record().Values)
		return err == nil, err
	}, nil
}

// record takes from base the fields that the object lacks.
func (p populator) record(c *Context, caller string, fields []types.Field, base, object value) (value, error) {
	err := p.j.expect(object, types.JSONObject, "cannot call "+caller+" on a scalar", "cannot call "+caller+" on an array")
	if err != nil {
		return null, err
	}
	values := make([]value, len(fields))
	if !base.IsNull() {
		if err := checkComparable(types.Record, base, types.NewRecord(fields, nil)); pgerr.Is(err, pgerr.DatatypeMismatch) {
			return null, pgerr.New(pgerr.DatatypeMismatch, "function return row and query-specified return row do not match")
		}
		copy(values, base.Record().Values)
	}
	for i, field := range fields {
		if part := p.j.field(object, field.Name); !part.IsNull() {
			if values[i], err = p.convert(c, field, values[i], part); err != nil {
				return null, err
			}
		}
	}
	return types.NewRecord(fields, values), nil
}

func (p populator) convert(c *Context, field types.Field, base, part value) (value, error) {
	t, typmod := field.Type.Base(), field.Type.BaseTypmod(field.Typmod)
	switch kind := p.j.kind(part); {
	case kind == types.JSONNull:
		return null, nil
	case t == types.JSON || t == types.JSONB:
		return t.Parse(c.Env, types.ByName(p.j.name).Text(c.Env, part))
	case kind == types.JSONString:
	case t.IsRecord():
		return p.record(c, "populate_composite", t.Fields, base, part)
	case t.IsArray():
		return p.array(c, types.Field{Name: field.Name, Type: t.Elem, Typmod: typmod}, part)
	}
	text, err := p.j.text(part)
	if err != nil {
		return null, err
	}
	return t.ParseWithTypmod(c.Env, text.Text(), typmod)
}

// array takes its dimensions from the first item at each level.
func (p populator) array(c *Context, elem types.Field, part value) (value, error) {
	var dims []types.Dim
	level := []value{part}
	for len(dims) == 0 || len(level) > 0 && p.j.kind(level[0]) == types.JSONArray {
		if len(dims) == types.MaxDims {
			return null, types.TooManyDims(len(dims) + 1)
		}
		var next []value
		for i, item := range level {
			if p.j.kind(item) != types.JSONArray {
				return null, pgerr.New(pgerr.InvalidTextRepresentation, "expected JSON array").WithHint("See the value of key \"%s\".", elem.Name)
			}
			if next = append(next, p.j.items(item)...); i == 0 {
				dims = append(dims, types.Dim{Len: int32(len(next)), Lower: 1})
			} else if len(next) != (i+1)*int(dims[len(dims)-1].Len) {
				return null, pgerr.New(pgerr.InvalidTextRepresentation, "malformed JSON array").
					WithDetail("Multidimensional arrays must have sub-arrays with matching dimensions.")
			}
		}
		level = next
	}
	return boundedArray(mapArray(&types.Array{Dims: dims, Elems: level}, func(item value) (value, error) {
		return p.convert(c, elem, null, item)
	}))
}

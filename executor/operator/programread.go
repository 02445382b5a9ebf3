package operator

import (
	"encoding/binary"

	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// programReader decodes a fragment's code. After an error its methods return zero values.
type programReader struct {
	buf []byte
	err error
}

func (r *programReader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
	r.buf = nil
}

func (r *programReader) malformed() {
	r.fail(pgerr.New(pgerr.InternalError, "a plan fragment is malformed"))
}

func (r *programReader) number() int {
	n, size := binary.Varint(r.buf)
	if size <= 0 {
		r.malformed()
		return 0
	}
	r.buf = r.buf[size:]
	return int(n)
}

// count reads the length of a list, each of whose elements takes at least a byte.
func (r *programReader) count() int {
	n := r.number()
	if n < 0 || n > len(r.buf) {
		r.malformed()
		return 0
	}
	return n
}

func (r *programReader) value() types.Value {
	v, rest, err := types.DecodeValue(r.buf)
	if r.buf = rest; err != nil {
		r.fail(err)
	}
	return v
}

func (r *programReader) flag() bool { return r.value().Bool() }

func (r *programReader) dataType() *types.Type {
	t, rest, err := types.DecodeType(r.buf)
	if r.buf = rest; err != nil {
		r.fail(err)
		return types.Unknown
	}
	return t
}

// source returns as much of a table and of the index to read as their layout depends on.
func (r *programReader) source() (*schema.Table, *schema.Index) {
	table := &schema.Table{}
	for range r.count() {
		table.Columns = append(table.Columns, &schema.Column{ID: schema.ColumnID(r.number()), Type: r.dataType(), Missing: r.value()})
	}
	if rows := r.index(); rows != nil {
		table.Indexes = append(table.Indexes, rows)
	}
	return table, r.index()
}

func (r *programReader) index() *schema.Index {
	if !r.flag() {
		return nil
	}
	x := &schema.Index{ID: schema.IndexID(r.number()), Unique: r.flag()}
	for range r.count() {
		key := schema.IndexKey{Column: schema.ColumnID(r.number()), Descending: r.flag(), NullsFirst: r.flag()}
		if key.Column == 0 {
			key.Type = r.dataType()
		}
		x.Keys = append(x.Keys, key)
	}
	for range r.count() {
		x.Include = append(x.Include, schema.ColumnID(r.number()))
	}
	return x
}

func (r *programReader) function() *builtin.Call {
	request := builtin.Request{Schema: r.value().Text(), Name: r.value().Text()}
	operator := r.flag()
	request.Variadic = r.flag()
	for range r.count() {
		request.Args = append(request.Args, r.dataType())
	}
	if r.err != nil {
		return nil
	}
	fn, err := builtin.Rebind(request, operator)
	if err != nil {
		r.fail(err)
	}
	return fn
}

func (r *programReader) exprs() []plan.Expr {
	list := make([]plan.Expr, r.count())
	for i := range list {
		list[i] = r.expr()
	}
	return list
}

func (r *programReader) expr() plan.Expr {
	op := r.number()
	if op == opNone {
		return nil
	}
	switch typed := plan.Of(r.dataType()); op {
	case opConst:
		return &plan.Const{Typed: typed, Value: r.value()}
	case opColumn:
		return &plan.Column{Typed: typed, Slot: plan.Slot(r.number())}
	case opCast:
		converts, arg := r.flag(), r.expr()
		if !converts {
			return &plan.Relabel{Typed: typed, Arg: arg}
		}
		typed.Mod = int32(r.number())
		return &plan.Cast{Typed: typed, Arg: arg, Explicit: r.flag()}
	case opCall:
		return &plan.Call{Typed: typed, Fn: r.function(), Args: r.exprs()}
	case opAnd:
		return &plan.And{Args: r.exprs()}
	case opOr:
		return &plan.Or{Args: r.exprs()}
	case opCoalesce:
		return &plan.Coalesce{Typed: typed, Args: r.exprs()}
	case opNot:
		return &plan.Not{Arg: r.expr()}
	case opIsNull:
		return &plan.IsNull{Arg: r.expr(), Negated: r.flag(), Fields: r.flag()}
	case opIsBool:
		return &plan.IsBool{Arg: r.expr(), Value: r.flag(), Negated: r.flag()}
	case opCase:
		e := &plan.Case{Typed: typed}
		for range r.count() {
			e.Whens = append(e.Whens, plan.When{Cond: r.expr(), Then: r.expr()})
		}
		e.Else = r.expr()
		return e
	case opQuantified:
		return &plan.Quantified{Op: r.function(), All: r.flag(), Hashable: r.flag(), Left: r.expr(), Array: r.expr(), List: r.exprs()}
	}
	r.malformed()
	return nil
}

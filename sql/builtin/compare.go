package builtin

import (
	"strings"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// comparisonSymbols is indexed by Comparison.
var comparisonSymbols = [...]string{"", "=", "<>", "<", "<=", ">", ">="}

// Symbol returns the operator's name.
func (c Comparison) Symbol() string { return comparisonSymbols[c] }

// Holds applies the comparison to the result of a three-way compare.
func (c Comparison) Holds(order int) bool {
	switch c {
	case Equal:
		return order == 0
	case NotEqual:
		return order != 0
	case Less:
		return order < 0
	case LessOrEqual:
		return order <= 0
	case Greater:
		return order > 0
	default:
		return order >= 0
	}
}

// The types on one line share a representation and an order, so any two compare without a cast.
var comparableTypes = []string{
	"int2 int4 int8", "float4 float8", "text name", "numeric", "bool", "bpchar", "char", "bytea", "oid", "tid",
	"xid8", "pg_lsn", "date", "time", "timetz", "timestamp", "timestamptz", "interval", "uuid", "inet", "bit",
	"varbit", "jsonb", "anyenum", "anyarray", "record",
}

func init() {
	for _, family := range comparableTypes {
		for left := range strings.FieldsSeq(family) {
			for right := range strings.FieldsSeq(family) {
				for c := Equal; c <= GreaterOrEqual; c++ {
					defineComparison(c, typeNamed(left), typeNamed(right))
				}
			}
		}
	}
	for _, c := range []Comparison{Equal, NotEqual} {
		defineComparison(c, types.Xid, types.Xid)
		defineComparison(c, types.Xid, types.Int4)
	}
	defineComparison(Equal, types.Cid, types.Cid)
	defineComparison(Equal, types.ACLItem, types.ACLItem)

	for symbol, c := range []Comparison{Less, LessOrEqual, Greater, GreaterOrEqual} {
		defineFor("text bpchar", [...]string{"~<~", "~<=~", "~>~", "~>=~"}[symbol]+"(T, T) bool", func(call *Call) Fn2 {
			return compareBy(c, call.Args[0])
		})
	}
	Define("num_nulls(variadic any) int4 nulls", func(_ *Context, args []value) (value, error) {
		return types.NewInt(int64(countNulls(args))), nil
	})
	Define("num_nonnulls(variadic any) int4 nulls", func(_ *Context, args []value) (value, error) {
		return types.NewInt(int64(len(args) - countNulls(args))), nil
	})
}

func countNulls(values []value) (count int) {
	for _, v := range values {
		if v.IsNull() {
			count++
		}
	}
	return count
}

func defineComparison(c Comparison, left, right *types.Type) {
	f := Func{Name: c.Symbol(), Operator: true, Comparison: c, Args: []*types.Type{left, right}, Result: types.Bool}
	switch left {
	case types.Int2, types.Int4, types.Int8, types.Oid, types.Xid, types.Cid, types.Date, types.Time,
		types.Timestamp, types.TimestampTZ:
		f.Fn2 = intComparisons[c]
	case types.Text, types.Name, types.Bytea, types.UUID, types.ACLItem:
		f.Fn2 = func(_ *Context, a, b value) (value, error) {
			return types.NewBool(c.Holds(strings.Compare(a.Text(), b.Text()))), nil
		}
	case types.AnyEnum, types.AnyArray, types.Record:
		f.Bind = func(call *Call) (Impl, error) { return Impl{Fn2: compareChecked(c, call.Args[0])}, nil }
	default:
		f.Fn2 = compareBy(c, left)
	}
	Register(f)
}

var intComparisons = [...]Fn2{
	Equal:          func(_ *Context, a, b value) (value, error) { return types.NewBool(a.Int() == b.Int()), nil },
	NotEqual:       func(_ *Context, a, b value) (value, error) { return types.NewBool(a.Int() != b.Int()), nil },
	Less:           func(_ *Context, a, b value) (value, error) { return types.NewBool(a.Int() < b.Int()), nil },
	LessOrEqual:    func(_ *Context, a, b value) (value, error) { return types.NewBool(a.Int() <= b.Int()), nil },
	Greater:        func(_ *Context, a, b value) (value, error) { return types.NewBool(a.Int() > b.Int()), nil },
	GreaterOrEqual: func(_ *Context, a, b value) (value, error) { return types.NewBool(a.Int() >= b.Int()), nil },
}

func compareBy(c Comparison, t *types.Type) Fn2 {
	return func(_ *Context, a, b value) (value, error) { return types.NewBool(c.Holds(t.Compare(a, b))), nil }
}

// compareChecked is for containers, whose parts resolution does not look at.
func compareChecked(c Comparison, t *types.Type) Fn2 {
	return func(_ *Context, a, b value) (value, error) {
		if err := checkComparable(t, a, b); err != nil {
			return null, err
		}
		return types.NewBool(c.Holds(t.Compare(a, b))), nil
	}
}

func checkComparable(t *types.Type, a, b value) error {
	if t.IsArray() {
		return checkEquality(t.Elem)
	}
	if !t.IsRecord() {
		return nil
	}
	left, right := a.Record().Fields, b.Record().Fields
	if len(left) != len(right) {
		return pgerr.New(pgerr.DatatypeMismatch, "cannot compare record types with different numbers of columns")
	}
	for i, field := range left {
		if !field.Type.Is(right[i].Type) {
			return pgerr.New(pgerr.DatatypeMismatch, "cannot compare dissimilar column types %s and %s at record column %d",
				field.Type, right[i].Type, i+1)
		}
		if err := checkEquality(field.Type); err != nil {
			return err
		}
	}
	return nil
}

func checkEquality(t *types.Type) error {
	if !t.HasEquality() {
		return pgerr.New(pgerr.UndefinedFunction, "could not identify an equality operator for type %s", t)
	}
	return nil
}

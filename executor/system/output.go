package system

import (
	"fmt"
	"reflect"
	"strconv"
	"time"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// output collects a relation's rows.
type output struct {
	columns []*schema.Column
	rows    []row
	blank   row
	// next is where the search for a column starts, since callers mostly name them in order.
	next int
}

// add appends a row from pairs of a column's name and its value. A column that is left out is NULL,
// or if it is NOT NULL then false, zero or empty.
func (o *output) add(pairs ...any) {
	if o.blank == nil {
		o.blank = make(row, len(o.columns))
		for i, c := range o.columns {
			if c.NotNull {
				o.blank[i] = zeroOf(c.Type)
			}
		}
	}
	o.rows = append(o.rows, append(row(nil), o.blank...))
	o.set(pairs...)
}

// set changes columns of the last row.
func (o *output) set(pairs ...any) {
	r := o.rows[len(o.rows)-1]
	for i := 0; i < len(pairs); i += 2 {
		at := o.position(pairs[i].(string))
		r[at] = valueOf(o.columns[at].Type, pairs[i+1])
	}
}

// setIfPresent is set for code that serves relations with different columns.
func (o *output) setIfPresent(pairs ...any) {
	for i := 0; i < len(pairs); i += 2 {
		if o.find(pairs[i].(string)) >= 0 {
			o.set(pairs[i], pairs[i+1])
		}
	}
}

func (o *output) find(name string) int {
	for range o.columns {
		if o.columns[o.next].Name == name {
			return o.next
		}
		if o.next++; o.next == len(o.columns) {
			o.next = 0
		}
	}
	return -1
}

func (o *output) position(name string) int {
	at := o.find(name)
	if at < 0 {
		panic("system: no column " + name)
	}
	return at
}

func zeroOf(t *types.Type) value {
	switch {
	case t == types.Bool:
		return types.False
	case t == types.Float4:
		return types.NewFloat(0)
	case t.IsArray():
		return types.NewList(nil)
	case t.Len < 0 || t == types.Name:
		return types.NewText("")
	}
	return types.NewInt(0)
}

// valueOf converts a Go value to a type. A nil slice and a zero time are NULL. Where the type is a
// string, as in information_schema, a bool is YES or NO and an integer is its digits.
func valueOf(t *types.Type, x any) value {
	switch x := x.(type) {
	case nil:
		return types.Null
	case value:
		return x
	case string:
		return types.NewText(x)
	case float64:
		if t == types.Float4 {
			x = float64(float32(x))
		}
		return types.NewFloat(x)
	case bool:
		if t == types.Bool {
			return types.NewBool(x)
		}
		return types.NewText(choose(x, "YES", "NO"))
	case time.Time:
		return choose(x.IsZero(), types.Null, types.NewInt(types.TimestampFromTime(x)))
	case time.Duration:
		return types.NewFloat(float64(x) / float64(time.Millisecond))
	}
	var n int64
	switch r := reflect.ValueOf(x); {
	case r.Kind() == reflect.Slice:
		return listOf(t, r)
	case r.CanInt():
		n = r.Int()
	case r.CanUint():
		n = int64(r.Uint())
	default:
		panic(fmt.Sprintf("system: cannot make %s of %T", t, x))
	}
	if t.Category == types.CategoryString {
		return types.NewText(strconv.FormatInt(n, 10))
	}
	return types.NewInt(n)
}

func listOf(t *types.Type, list reflect.Value) value {
	elements := make([]value, list.Len())
	for i := range elements {
		elements[i] = valueOf(t.Elem, list.Index(i).Interface())
	}
	switch {
	case t == types.Int2Vector || t == types.OidVector:
		return types.NewVector(elements)
	case list.IsNil():
		return types.Null
	}
	return types.NewList(elements)
}

// orNull turns a zero value into NULL.
func orNull[T comparable](x T) any {
	var zero T
	if x == zero {
		return nil
	}
	return x
}

// nonEmpty turns an empty list into NULL.
func nonEmpty[T any](list []T) []T {
	if len(list) == 0 {
		return nil
	}
	return list
}

func choose[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}

func mapped[T, U any](list []T, convert func(T) U) (out []U) {
	for _, item := range list {
		out = append(out, convert(item))
	}
	return out
}

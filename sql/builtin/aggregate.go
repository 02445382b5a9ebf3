package builtin

import (
	"strings"
	"unsafe"

	"mangrove/sql/types"
)

// orderedTypes are those that have min and max.
const orderedTypes = "int2 int4 int8 float4 float8 numeric oid tid xid8 pg_lsn text bpchar date time timetz " +
	"timestamp timestamptz interval inet anyenum anyarray"

func init() {
	Define("count() int8", func() State { return new(counter) })
	Define("count(any) int8", func() State { return new(counter) })
	Define("regr_count(float8, float8) int8", func() State { return new(counter) })
	defineFor(orderedTypes, "min(T) T", func(call *Call) State { return &extreme{t: call.Result, sign: -1} })
	defineFor(orderedTypes, "max(T) T", func(call *Call) State { return &extreme{t: call.Result, sign: 1} })

	Define("bool_and|every(bool) bool", func() State { return &extreme{t: types.Bool, sign: -1} })
	Define("bool_or(bool) bool", func() State { return &extreme{t: types.Bool, sign: 1} })
	defineFor("int2 int4 int8", "bit_and(T) T", folding(intAnd))
	defineFor("int2 int4 int8", "bit_or(T) T", folding(intOr))
	defineFor("int2 int4 int8", "bit_xor(T) T", folding(intXor))

	defineFor("int2 int4", "sum(T) int8", folding(int8Type.add))
	defineFor("int8", "sum(T) numeric", func() State { return &exactSum{integers: true} })
	Define("sum(numeric) numeric", func() State { return new(exactSum) })
	Define("sum(float4) float4", folding(single.add))
	Define("sum(float8) float8", folding(double.add))
	Define("sum(interval) interval", folding(addIntervals))
	defineFor("int2 int4 int8", "avg(T) numeric", func() State { return &exactSum{integers: true, average: true} })
	Define("avg(numeric) numeric", func() State { return &exactSum{average: true} })
	defineFor("float4 float8", "avg(T) float8", func() State { return &mean{add: double.add, divide: double.divide} })
	Define("avg(interval) interval", func() State { return &mean{add: addIntervals, divide: divideInterval} })

	defineFor("text bytea", "string_agg(T, T) T nulls", func() State { return new(joiner) })
}

// appendValues and decodeValues are the wire form of every partial state.
func appendValues(buf []byte, values ...value) []byte {
	for _, v := range values {
		buf = types.AppendValue(buf, v)
	}
	return buf
}

func decodeValues(data []byte, into []value) (err error) {
	for i := range into {
		if into[i], data, err = types.DecodeValue(data); err != nil {
			return err
		}
	}
	return nil
}

type counter struct{ count int64 }

func (s *counter) Add(*Context, []value) error     { s.count++; return nil }
func (s *counter) Result(*Context) (value, error)  { return types.NewInt(s.count), nil }
func (s *counter) Size() int                       { return int(unsafe.Sizeof(*s)) }
func (s *counter) AppendPartial(buf []byte) []byte { return appendValues(buf, types.NewInt(s.count)) }

func (s *counter) MergePartial(_ *Context, data []byte) error {
	count, _, err := types.DecodeValue(data)
	s.count += count.Int()
	return err
}

// mergeSingle merges the partial state of an aggregate whose result so far is a valid input.
func mergeSingle(c *Context, s State, data []byte) error {
	args := c.push(1)
	defer c.pop(args)
	if err := decodeValues(data, args); err != nil || args[0].IsNull() {
		return err
	}
	return s.Add(c, args)
}

// extreme keeps the greatest value, or the least when sign is negative.
type extreme struct {
	t    *types.Type
	sign int
	best value
}

func (s *extreme) Add(_ *Context, args []value) error {
	// Of equal numerics PostgreSQL keeps the later, which shows in the scale.
	if v := args[0]; s.best.IsNull() {
		s.best = v.Clone()
	} else if order := s.t.Compare(v, s.best) * s.sign; order > 0 || order == 0 && v.Kind() != types.KindText {
		s.best = v.Clone()
	}
	return nil
}

func (s *extreme) Result(*Context) (value, error)             { return s.best, nil }
func (s *extreme) Size() int                                  { return int(unsafe.Sizeof(*s)) + s.best.Size() }
func (s *extreme) AppendPartial(buf []byte) []byte            { return appendValues(buf, s.best) }
func (s *extreme) MergePartial(c *Context, data []byte) error { return mergeSingle(c, s, data) }

// fold combines its inputs with an associative operator.
type fold struct {
	combine Fn2
	total   value
}

func folding(combine Fn2) func() State {
	return func() State { return &fold{combine: combine} }
}

func (s *fold) Add(c *Context, args []value) (err error) {
	if s.total.IsNull() {
		s.total = args[0].Clone()
		return nil
	}
	s.total, err = s.combine(c, s.total, args[0])
	return err
}

func (s *fold) Result(*Context) (value, error)             { return s.total, nil }
func (s *fold) Size() int                                  { return int(unsafe.Sizeof(*s)) + s.total.Size() }
func (s *fold) AppendPartial(buf []byte) []byte            { return appendValues(buf, s.total) }
func (s *fold) MergePartial(c *Context, data []byte) error { return mergeSingle(c, s, data) }

// mean averages floats or intervals.
type mean struct {
	add, divide Fn2
	total       value
	count       int64
}

func (s *mean) Add(c *Context, args []value) error { return s.include(c, args[0], 1) }

func (s *mean) include(c *Context, total value, count int64) (err error) {
	if s.count == 0 && total.Kind() != types.KindFloat { // floats start from a positive zero
		s.total = total
	} else if count > 0 {
		s.total, err = s.add(c, s.total, total)
	}
	s.count += count
	return err
}

func (s *mean) Result(c *Context) (value, error) {
	if s.count == 0 {
		return null, nil
	}
	return s.divide(c, s.total, types.NewFloat(float64(s.count)))
}

func (s *mean) Size() int { return int(unsafe.Sizeof(*s)) }

func (s *mean) AppendPartial(buf []byte) []byte {
	return appendValues(buf, s.total, types.NewInt(s.count))
}

func (s *mean) MergePartial(c *Context, data []byte) error {
	var parts [2]value
	if err := decodeValues(data, parts[:]); err != nil {
		return err
	}
	return s.include(c, parts[0], parts[1].Int())
}

// exactSum sums or averages integers or numerics. Integers gather in a machine word until it is full.
type exactSum struct {
	integers, average bool
	count, word       int64
	rest              decimal
}

func (s *exactSum) Add(_ *Context, args []value) (err error) {
	s.count++
	if !s.integers {
		s.rest, err = s.rest.Add(args[0].Numeric())
	} else if sum, ok := types.CheckedAdd(s.word, args[0].Int()); ok {
		s.word = sum
	} else {
		s.rest, err = s.rest.Add(types.DecimalFromInt(s.word))
		s.word = args[0].Int()
	}
	return err
}

func (s *exactSum) Result(*Context) (value, error) {
	if s.count == 0 {
		return null, nil
	}
	total, err := s.rest.Add(types.DecimalFromInt(s.word))
	if err == nil && s.average {
		total, err = total.Div(types.DecimalFromInt(s.count))
	}
	return numericResult(total, err)
}

func (s *exactSum) Size() int { return int(unsafe.Sizeof(*s)) + types.NewNumeric(s.rest).Size() }

func (s *exactSum) AppendPartial(buf []byte) []byte {
	return appendValues(buf, types.NewInt(s.count), types.NewInt(s.word), types.NewNumeric(s.rest))
}

func (s *exactSum) MergePartial(_ *Context, data []byte) error {
	var parts [3]value
	m := arithmetic{decodeValues(data, parts[:])}
	s.count += parts[0].Int()
	s.rest = m.add(s.rest, m.add(types.DecimalFromInt(parts[1].Int()), parts[2].Numeric()))
	return m.err
}

// joiner is string_agg.
type joiner struct {
	text    strings.Builder
	started bool
}

func (s *joiner) Add(_ *Context, args []value) error {
	if args[0].IsNull() {
		return nil
	}
	if s.started {
		s.text.WriteString(args[1].Text())
	}
	s.started = true
	s.text.WriteString(args[0].Text())
	return checkSize(int64(s.text.Len()))
}

func (s *joiner) Result(*Context) (value, error) {
	if !s.started {
		return null, nil
	}
	return types.NewText(s.text.String()), nil
}

func (s *joiner) Size() int { return int(unsafe.Sizeof(*s)) + s.text.Cap() }

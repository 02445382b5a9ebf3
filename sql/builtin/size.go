package builtin

import (
	"math/big"
	"slices"
	"strings"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// sizeUnits go up in steps of 1024.
var sizeUnits = []string{"bytes", "kB", "MB", "GB", "TB", "PB"}

func init() {
	Define("pg_typeof(any) regtype stable nulls", func(call *Call) Fn1 {
		oid := types.NewOID(call.Args[0].OID)
		return func(*Context, value) (value, error) { return oid, nil }
	})
	Define("pg_column_size(any) int4 stable", func(call *Call) Fn1 {
		return func(_ *Context, v value) (value, error) {
			if fixed := call.Args[0].Len; fixed > 0 {
				return types.NewInt(int64(fixed)), nil
			}
			return types.NewInt(int64(len(types.AppendValue(nil, v)))), nil
		}
	})
	Define("pg_size_pretty(int8) text", func(_ *Context, a value) (value, error) {
		return prettySize(types.DecimalFromInt(a.Int()))
	})
	Define("pg_size_pretty(numeric) text", func(_ *Context, a value) (value, error) { return prettySize(a.Numeric()) })
	Define("pg_size_bytes(text) int8", sizeInBytes)
}

func unitSize(index int) decimal { return types.DecimalFromBig(big.NewInt(1<<(10*index)), 0) }

// prettySize uses the first unit in which the size, rounded, is below 10240.
func prettySize(bytes decimal) (_ value, err error) {
	size, index := bytes, 0
	for err == nil && index < len(sizeUnits)-1 && size.Abs().Cmp(types.DecimalFromInt(10240)) >= 0 {
		index++
		size, err = bytes.DivScale(unitSize(index), 0)
	}
	return textResult(size.String()+" "+sizeUnits[index], err)
}

func sizeInBytes(_ *Context, a value) (value, error) {
	text := strings.Trim(a.Text(), asciiSpace)
	number := text[:strings.LastIndexAny(text, "0123456789.")+1]
	invalid := pgerr.New(pgerr.InvalidParameterValue, "invalid size: \"%s\"", a.Text())
	size, err := types.ParseDecimal(number)
	if err != nil {
		return null, invalid
	}
	if name := strings.TrimLeft(text[len(number):], asciiSpace); name != "" {
		index := slices.IndexFunc(sizeUnits, func(unit string) bool { return strings.EqualFold(unit, name) })
		if index < 0 {
			return null, invalid.WithDetail("Invalid size unit: \"%s\".", name).
				WithHint(`Valid units are "bytes", "kB", "MB", "GB", "TB", and "PB".`)
		}
		if size, err = size.Mul(unitSize(index)); err != nil {
			return null, err
		}
	}
	return int8Type.check(size.Int64())
}

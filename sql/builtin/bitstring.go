package builtin

import (
	"strings"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// A bit string is held as the digits 0 and 1, which differ only in their lowest bit.

func init() {
	Define("||(varbit, varbit) varbit", concatenate)
	for _, op := range []struct {
		symbol, name string
		apply        func(a, b byte) byte
	}{
		{"&", "AND", func(a, b byte) byte { return a & b }},
		{"|", "OR", func(a, b byte) byte { return a | b }},
		{"#", "XOR", func(a, b byte) byte { return a ^ b | '0' }},
	} {
		Define(op.symbol+"(bit, bit) bit", bitwise(op.name, op.apply))
		Define("bit_"+strings.ToLower(op.name)+"(bit) bit", folding(bitwise(op.name, op.apply)))
	}
	Define("~(bit) bit", textMap(func(s string) string { return strings.Map(func(digit rune) rune { return digit ^ 1 }, s) }))
	Define("<<(bit, int4) bit", func(_ *Context, a, n value) (value, error) { return shiftBits(a.Text(), n.Int()), nil })
	Define(">>(bit, int4) bit", func(_ *Context, a, n value) (value, error) { return shiftBits(a.Text(), -n.Int()), nil })
	Define("length|bit_length(bit) int4", textMeasure(byteLength))
	Define("octet_length(bit) int4", textMeasure(func(s string) int { return (len(s) + 7) / 8 }))
	Define("bit_count(bit) int8", textMeasure(func(s string) int { return strings.Count(s, "1") }))
	Define("substring(bit, int4) bit", octets.substring)
	Define("substring(bit, int4, int4) bit", octets.substring)
	Define("overlay(bit, bit, int4) bit", octets.overlay)
	Define("overlay(bit, bit, int4, int4) bit", octets.overlay)
	Define("position(bit, bit) int4", func(c *Context, a, wanted value) (value, error) {
		if a.Text() == "" {
			return types.NewInt(0), nil
		}
		return octets.position(c, a, wanted)
	})
	Define("get_bit(bit, int4) int4", func(_ *Context, a, index value) (value, error) {
		if err := checkBitIndex(index.Int(), len(a.Text())); err != nil {
			return null, err
		}
		return types.NewInt(int64(a.Text()[index.Int()] & 1)), nil
	})
	Define("set_bit(bit, int4, int4) bit", func(_ *Context, args []value) (value, error) {
		digits := []byte(args[0].Text())
		if err := checkBitIndex(args[1].Int(), len(digits)); err != nil {
			return null, err
		}
		digits[args[1].Int()] = '0' | byte(args[2].Int())
		return types.NewBytes(digits), checkBit(args[2])
	})
}

func checkBitIndex(index int64, count int) error {
	if index < 0 || index >= int64(count) {
		return pgerr.New(pgerr.ArraySubscriptError, "bit index %d out of valid range (0..%d)", index, count-1)
	}
	return nil
}

func bitwise(name string, apply func(a, b byte) byte) Fn2 {
	return func(_ *Context, a, b value) (value, error) {
		digits := []byte(a.Text())
		if len(digits) != len(b.Text()) {
			return null, pgerr.New(pgerr.StringDataLengthMismatch, "cannot %s bit strings of different sizes", name)
		}
		for i, other := range b.Bytes() {
			digits[i] = apply(digits[i], other)
		}
		return types.NewBytes(digits), nil
	}
}

func shiftBits(s string, left int64) value {
	zeros := strings.Repeat("0", min(int(max(left, -left)), len(s)))
	if left > 0 {
		return types.NewText(s[len(zeros):] + zeros)
	}
	return types.NewText(zeros + s[:len(s)-len(zeros)])
}

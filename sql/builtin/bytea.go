package builtin

import (
	"crypto/md5" //nolint:gosec // md5() is a function of the language.
	"crypto/sha256"
	"crypto/sha512"
	"encoding/hex"
	"hash"
	"math/bits"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func init() {
	Define("length(bytea) int4", textMeasure(byteLength))
	Define("substring|substr(bytea, int4) bytea", octets.substring)
	Define("substring|substr(bytea, int4, int4) bytea", octets.substring)
	Define("overlay(bytea, bytea, int4) bytea", octets.overlay)
	Define("overlay(bytea, bytea, int4, int4) bytea", octets.overlay)
	Define("position(bytea, bytea) int4", octets.position)
	Define("btrim(bytea, bytea) bytea", trimBytes(true, true))
	Define("ltrim(bytea, bytea) bytea", trimBytes(true, false))
	Define("rtrim(bytea, bytea) bytea", trimBytes(false, true))
	Define("get_byte(bytea, int4) int4", getBits(8))
	Define("get_bit(bytea, int8) int4", getBits(1))
	Define("set_byte(bytea, int4, int4) bytea", setBits(8))
	Define("set_bit(bytea, int8, int4) bytea", setBits(1))
	Define("bit_count(bytea) int8", textMeasure(func(s string) (count int) {
		for i := range len(s) {
			count += bits.OnesCount8(s[i])
		}
		return count
	}))

	defineFor("text bytea", "md5(T) text", func(_ *Context, a value) (value, error) {
		sum := md5.Sum(a.Bytes()) //nolint:gosec // As above.
		return types.NewText(hex.EncodeToString(sum[:])), nil
	})
	Define("hashtext(text) int4", func(_ *Context, a value) (value, error) {
		return types.NewInt(int64(int32(types.HashText(a.Text(), 0)))), nil
	})
	Define("hashtextextended(text, int8) int8", func(_ *Context, a, seed value) (value, error) {
		return types.NewInt(int64(types.HashText(a.Text(), uint64(seed.Int())))), nil
	})
	Define("sha224(bytea) bytea", digest(sha256.New224))
	Define("sha256(bytea) bytea", digest(sha256.New))
	Define("sha384(bytea) bytea", digest(sha512.New384))
	Define("sha512(bytea) bytea", digest(sha512.New))
}

func digest(start func() hash.Hash) Fn1 {
	return func(_ *Context, a value) (value, error) {
		h := start()
		h.Write(a.Bytes())
		return types.NewBytes(h.Sum(nil)), nil
	}
}

func trimBytes(left, right bool) Fn2 {
	return func(_ *Context, a, cutset value) (value, error) {
		var cut [256]bool
		for _, b := range cutset.Bytes() {
			cut[b] = true
		}
		s := a.Text()
		for left && s != "" && cut[s[0]] {
			s = s[1:]
		}
		for right && s != "" && cut[s[len(s)-1]] {
			s = s[:len(s)-1]
		}
		return types.NewText(s), nil
	}
}

func checkIndex(index int64, count int) error {
	if index < 0 || index >= int64(count) {
		return pgerr.New(pgerr.ArraySubscriptError, "index %d out of valid range, 0..%d", index, count-1)
	}
	return nil
}

func checkBit(bit value) error {
	if bit.Int() != 0 && bit.Int() != 1 {
		return pgerr.New(pgerr.InvalidParameterValue, "new bit must be 0 or 1")
	}
	return nil
}

// getBits and setBits treat a bytea as an array of fields of a width, least significant first.
func getBits(width int) Fn2 {
	return func(_ *Context, a, index value) (value, error) {
		if err := checkIndex(index.Int(), len(a.Text())*8/width); err != nil {
			return null, err
		}
		bit := int(index.Int()) * width
		return types.NewInt(int64(a.Text()[bit/8]) >> (bit % 8) & (1<<width - 1)), nil
	}
}

func setBits(width int) Fn {
	return func(_ *Context, args []value) (value, error) {
		err := checkIndex(args[1].Int(), len(args[0].Text())*8/width)
		if err == nil && width == 1 {
			err = checkBit(args[2])
		}
		if err != nil {
			return null, err
		}
		changed, bit := []byte(args[0].Text()), int(args[1].Int())*width
		changed[bit/8] = changed[bit/8]&^(byte(1<<width-1)<<(bit%8)) | byte(args[2].Int())<<(bit%8)
		return types.NewBytes(changed), nil
	}
}

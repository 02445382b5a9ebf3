package types

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"mangrove/sql/pgerr"
)

// The types in this file identify something: an object, a transaction, a row or a log position.

func parseOID(_ *Type, _ *Env, s string) (Value, error) {
	n, err := strconv.ParseInt(trimSpace(s), 10, 64)
	if errors.Is(err, strconv.ErrSyntax) {
		return Null, invalidSyntax("oid", s)
	}
	if n < math.MinInt32 || n > math.MaxUint32 {
		return Null, outOfRange(`value "%s" is out of range for type oid`, s)
	}
	return NewOID(OID(n)), nil
}

// noObject is how a reg* type spells OID 0. For operators "-" would be a name.
func (t *Type) noObject() string {
	if t == RegOper || t == RegOperator {
		return "0"
	}
	return "-"
}

func parseReg(t *Type, env *Env, s string) (Value, error) {
	switch {
	case s == t.noObject():
		return NewOID(0), nil
	case allDigits(s):
		return parseOID(t, env, s)
	}
	return lookupReg(t, env, s)
}

func lookupReg(t *Type, env *Env, name string) (Value, error) {
	if env.Names == nil {
		return Null, pgerr.Unsupported("looking up a %s by name outside a session", t.SQLName)
	}
	oid, err := env.Names.LookupOID(t, name)
	if err != nil {
		return Null, err
	}
	return NewOID(oid), nil
}

func formatReg(t *Type, dst []byte, env *Env, v Value) []byte {
	if v.n == 0 {
		return append(dst, t.noObject()...)
	}
	if env.Names != nil {
		if name, found := env.Names.ObjectName(t, v.OID()); found {
			return append(dst, name...)
		}
	}
	return formatInt(t, dst, env, v)
}

// parseXid reads the longest prefix that is a number, as PostgreSQL 15 does, and never fails.
func parseXid(t *Type, _ *Env, s string) (Value, error) {
	digits, negative := cutSign(trimSpace(s))
	base := 10
	switch {
	case strings.HasPrefix(strings.ToLower(digits), "0x"):
		digits, base = digits[2:], 16
	case strings.HasPrefix(digits, "0"):
		base = 8
	}
	end := skipWhile(digits, 0, func(c byte) bool { return hexValue(c) >= 0 && hexValue(c) < base })
	n, err := strconv.ParseUint(digits[:end], base, 64)
	if negative && err == nil {
		n = -n
	}
	if t.Len == 4 {
		n = uint64(uint32(n))
	}
	return NewInt(int64(n)), nil
}

// A tid is its block number followed by 16 bits of offset.
func parseTid(t *Type, _ *Env, s string) (Value, error) {
	inner, opened := strings.CutPrefix(trimSpace(s), "(")
	inner, closed := strings.CutSuffix(inner, ")")
	blockText, offsetText, _ := strings.Cut(inner, ",")
	block, blockErr := strconv.ParseInt(trimSpace(blockText), 10, 64)
	offset, offsetErr := strconv.ParseUint(trimSpace(offsetText), 10, 16)
	if !opened || !closed || blockErr != nil || offsetErr != nil || block < math.MinInt32 || block > math.MaxUint32 {
		return Null, invalidSyntax(t.SQLName, s)
	}
	return NewInt(int64(uint32(block))<<16 | int64(offset)), nil
}

func formatTid(_ *Type, dst []byte, _ *Env, v Value) []byte {
	return fmt.Appendf(dst, "(%d,%d)", v.n>>16, uint16(v.n))
}

func parseLSN(t *Type, _ *Env, s string) (Value, error) {
	highText, lowText, _ := strings.Cut(s, "/")
	high, highErr := strconv.ParseUint(highText, 16, 32)
	low, lowErr := strconv.ParseUint(lowText, 16, 32)
	if highErr != nil || lowErr != nil || len(highText) > 8 || len(lowText) > 8 {
		return Null, invalidSyntax(t.SQLName, s)
	}
	return NewInt(int64(high<<32 | low)), nil
}

func formatLSN(_ *Type, dst []byte, _ *Env, v Value) []byte {
	return fmt.Appendf(dst, "%X/%X", uint32(v.n>>32), uint32(v.n))
}

package builtin

import (
	"math/big"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func init() {
	difference := func(_ *Context, a, b value) (value, error) { return numericResult(lsnNumber(a).Sub(lsnNumber(b))) }
	Define("-(pg_lsn, pg_lsn) numeric", difference)
	Define("pg_wal_lsn_diff(pg_lsn, pg_lsn) numeric", difference)
	defineCommutative("+", "pg_lsn", "numeric", "pg_lsn", moveLSN(decimal.Add))
	Define("-(pg_lsn, numeric) pg_lsn", moveLSN(decimal.Sub))
}

func lsnNumber(lsn value) decimal {
	return types.DecimalFromBig(new(big.Int).SetUint64(uint64(lsn.Int())), 0)
}

func moveLSN(apply func(a, b decimal) (decimal, error)) Fn2 {
	return func(_ *Context, lsn, bytes value) (value, error) {
		moved, err := apply(lsnNumber(lsn), bytes.Numeric())
		if err != nil || !moved.IsFinite() || !moved.Round(0).Coefficient().IsUint64() {
			return null, pgerr.New(pgerr.InvalidParameterValue, "pg_lsn out of range")
		}
		return types.NewInt(int64(moved.Round(0).Coefficient().Uint64())), nil
	}
}

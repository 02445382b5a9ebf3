package types

import (
	"cmp"
	"slices"

	"mangrove/sql/pgerr"
)

// EnumValue returns the value of the label at that position.
func (t *Type) EnumValue(index int) Value { return NewFloat(t.Base().Labels[index].Order) }

// EnumIndex returns the position of a value's label, or -1 if the label is newer than t.
func (t *Type) EnumIndex(v Value) int {
	index, found := slices.BinarySearchFunc(t.Base().Labels, v.Float(), func(l EnumLabel, order float64) int {
		return cmp.Compare(l.Order, order)
	})
	if !found {
		return -1
	}
	return index
}

func (t *Type) enumLabel(v Value) EnumLabel {
	index := t.EnumIndex(v)
	if index < 0 {
		// A label was added while the statement ran.
		panic(pgerr.New(pgerr.SerializationFailure, "enum %s was changed concurrently", t.SQLName))
	}
	return t.Base().Labels[index]
}

func parseEnum(t *Type, _ *Env, s string) (Value, error) {
	for _, l := range t.Labels {
		if l.Label == s {
			return NewFloat(l.Order), nil
		}
	}
	return Null, pgerr.New(pgerr.InvalidTextRepresentation, `invalid input value for enum %s: "%s"`, t.SQLName, s)
}

func formatEnum(t *Type, dst []byte, _ *Env, v Value) []byte {
	return append(dst, t.enumLabel(v).Label...)
}

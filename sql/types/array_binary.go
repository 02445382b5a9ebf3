package types

import (
	"slices"

	"mangrove/sql/pgerr"
)

func sendArray(t *Type, dst []byte, env *Env, v Value) []byte {
	return appendWireArray(dst, t.Elem, env, v.Array().Dims, v.Array().Elems)
}

// sendVector writes one dimension even when there are no elements.
func sendVector(t *Type, dst []byte, env *Env, v Value) []byte {
	elems := v.Array().Elems
	return appendWireArray(dst, t.Elem, env, []Dim{{Len: int32(len(elems))}}, elems)
}

func appendWireArray(dst []byte, elem *Type, env *Env, dims []Dim, elems []Value) []byte {
	hasNull := NewBool(slices.ContainsFunc(elems, Value.IsNull))
	for _, field := range [...]int64{int64(len(dims)), hasNull.n, int64(elem.OID)} {
		dst = appendBigEndian(dst, field, 4)
	}
	for _, dim := range dims {
		dst = appendBigEndian(appendBigEndian(dst, int64(dim.Len), 4), int64(dim.Lower), 4)
	}
	for _, v := range elems {
		dst = appendNested(dst, elem, env, v)
	}
	return dst
}

func receiveArray(t *Type, env *Env, r *wireReader) (Value, error) {
	dimCount, flags, elemOID := int(r.signed(4)), r.unsigned(4), OID(r.unsigned(4))
	switch {
	case dimCount < 0:
		return Null, invalidBinary("invalid number of dimensions: %d", dimCount)
	case dimCount > MaxDims:
		return Null, TooManyDims(dimCount)
	case flags > 1:
		return Null, invalidBinary("invalid array flags")
	case t.Elem.contradicts(elemOID):
		return Null, pgerr.New(pgerr.DatatypeMismatch, "binary data has array element type %d (%s) instead of expected %d (%s)",
			elemOID, builtinName(elemOID), t.Elem.OID, t.Elem)
	}
	dims := make([]Dim, dimCount)
	for i := range dims {
		dims[i] = Dim{Len: int32(r.signed(4)), Lower: int32(r.signed(4))}
	}
	count, err := CountElements(dims)
	if err != nil {
		return Null, err
	}
	// Each element takes four bytes or more, so a short message cannot claim much memory.
	elems := make([]Value, 0, min(count, len(r.rest)/4))
	var size sizeBudget
	for len(elems) < count && !r.short {
		elem, err := size.keep(r.nested(t.Elem, env))
		if err != nil {
			return Null, err
		}
		elems = append(elems, elem)
	}
	return NewArray(dims, elems), nil
}

// contradicts reports whether a binary form's type OID shows that it is not of type t. Only the
// OIDs of built-in types mean the same on every server.
func (t *Type) contradicts(oid OID) bool {
	const firstAssignedOID = 10000
	return oid != t.OID && oid < firstAssignedOID && t.OID < firstAssignedOID
}

func builtinName(oid OID) string {
	if t := ByOID(oid); t != nil {
		return t.SQLName
	}
	return "???"
}

func receiveVector(t *Type, env *Env, r *wireReader) (Value, error) {
	v, err := receiveArray(t, env, r)
	array := v.Array()
	if len(array.Dims) > 1 || len(array.Dims) == 1 && array.Dims[0].Lower != 0 || slices.ContainsFunc(array.Elems, Value.IsNull) {
		return Null, invalidBinary("invalid %s data", t.Name)
	}
	return v, err
}

package operator

import (
	"mangrove/executor/eval"
	"mangrove/planner/plan"
	"mangrove/sql/types"
)

// appendSlots encodes the values of some slots, for restoreSlots.
func (q *Query) appendSlots(dst []byte, slots []plan.Slot) []byte {
	for _, slot := range slots {
		dst = types.AppendValue(dst, q.slots[slot])
	}
	return dst
}

func (q *Query) restoreSlots(src []byte, slots []plan.Slot) (err error) {
	for _, slot := range slots {
		if q.slots[slot], src, err = types.DecodeValue(src); err != nil {
			return err
		}
	}
	return nil
}

// appendSlotKey encodes some slots so that equal rows, and only they, have equal bytes.
func (q *Query) appendSlotKey(dst []byte, slots []plan.Slot) []byte {
	for _, slot := range slots {
		dst = q.statement.Slots[slot].Type.AppendKey(dst, q.slots[slot], types.KeyOrder{})
	}
	return dst
}

func (q *Query) clearSlots(slots []plan.Slot) {
	for _, slot := range slots {
		q.slots[slot] = types.Null
	}
}

func (q *Query) copySlots(to, from []plan.Slot) {
	for i, slot := range to {
		if slot != plan.NoSlot {
			q.slots[slot] = q.slots[from[i]]
		}
	}
}

// loadRelation stores a whole row of a leaf table in the slots that a plan wants it in.
func (q *Query) loadRelation(relation *plan.Relation, oid types.OID, row []types.Value) {
	for _, column := range relation.Columns {
		q.slots[column.Slot] = row[column.Ordinal]
	}
	if relation.TableOID != plan.NoSlot {
		q.slots[relation.TableOID] = types.NewOID(oid)
	}
}

// keyExpr is one part of a key that is computed.
type keyExpr struct {
	eval.Expr
	t     *types.Type
	order types.KeyOrder
}

func compileKeys(frame *eval.Frame, exprs []plan.Expr) []keyExpr {
	keys := make([]keyExpr, len(exprs))
	for i, e := range exprs {
		keys[i] = keyExpr{Expr: frame.Compile(e), t: e.Type()}
	}
	return keys
}

func appendKeys(dst []byte, keys []keyExpr) (key []byte, hasNull bool, err error) {
	for i := range keys {
		v, err := keys[i].Eval()
		if err != nil {
			return dst, false, err
		}
		dst, hasNull = keys[i].t.AppendKey(dst, v, keys[i].order), hasNull || v.IsNull()
	}
	return dst, hasNull, nil
}

func appendValues(dst []byte, values []types.Value) []byte {
	for _, v := range values {
		dst = types.AppendValue(dst, v)
	}
	return dst
}

func decodeValues(src []byte, out []types.Value) (rest []byte, err error) {
	for i := range out {
		if out[i], src, err = types.DecodeValue(src); err != nil {
			return nil, err
		}
	}
	return src, nil
}

// emptied returns a slice to reuse that keeps nothing alive, nor much memory in an idle Query.
func emptied[T any](s []T) []T {
	const maxKept = 1 << 14
	if cap(s) > maxKept {
		return nil
	}
	clear(s)
	return s[:0]
}

// pass hands a row to out, unless the statement has been cancelled.
func (q *Query) pass(out consumer) error {
	if err := q.c.tick(); err != nil {
		return err
	}
	return out()
}

func (q *Query) passEncoded(record []byte, slots []plan.Slot, out consumer) error {
	if err := q.restoreSlots(record, slots); err != nil {
		return err
	}
	return q.pass(out)
}

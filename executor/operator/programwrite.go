package operator

import (
	"encoding/binary"

	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// A fragment's code is its source, which describes the stored rows, and then its program, which is
// the same for every partition. It stands alone: the node that runs it needs no catalog and no session.

// The expressions that a program can hold.
const (
	opNone = iota
	opConst
	opColumn
	opCall
	opCast
	opAnd
	opOr
	opNot
	opIsNull
	opIsBool
	opCase
	opCoalesce
	opQuantified
)

// appendSource describes a leaf's columns, the index that its rows are under and the one that is read.
func appendSource(dst []byte, leaf *leafReader) []byte {
	w := programWriter{buf: dst}
	w.number(len(leaf.table.Columns))
	for _, column := range leaf.table.Columns {
		w.number(int(column.ID))
		w.buf = types.AppendValue(types.AppendType(w.buf, column.Type), column.Missing)
	}
	for _, x := range [...]*schema.Index{leaf.table.RowKey(), leaf.index} {
		if w.flag(x != nil); x == nil {
			continue
		}
		w.number(int(x.ID))
		w.flag(x.Unique && !x.Deferrable)
		w.number(len(x.Keys))
		for _, key := range x.Keys {
			w.number(int(key.Column))
			w.flag(key.Descending)
			w.flag(key.NullsFirst)
			if key.Column == 0 {
				w.buf = types.AppendType(w.buf, key.Type)
			}
		}
		w.number(len(x.Include))
		for _, id := range x.Include {
			w.number(int(id))
		}
	}
	return w.buf
}

// encodeProgram returns nil if nothing can run at the streams. Slots are renumbered: slot i is the
// scan's column i.
func (q *Query) encodeProgram(scan *plan.Scan, aggregate *plan.Aggregate) (program []byte, aggregates bool) {
	w := programWriter{q: q, scan: scan}
	w.number(len(scan.Columns))
	for _, column := range scan.Columns {
		w.number(column.Ordinal)
	}
	conjuncts := []plan.Expr{scan.Filter}
	if and, ok := scan.Filter.(*plan.And); ok {
		conjuncts = and.Args
	}
	// A conjunct may guard the ones after it against errors, so only the leading ones go.
	sent := 0
	for _, e := range conjuncts {
		if e != nil && !w.try(func() { w.expr(e) }) {
			break
		}
		sent++
	}
	w.number(opNone)
	aggregates = aggregate != nil && sent == len(conjuncts) && w.try(func() { w.aggregate(aggregate) })
	if !aggregates {
		if sent == 0 || scan.Filter == nil {
			return nil, false
		}
		w.flag(false)
	}
	return w.buf, aggregates
}

type programWriter struct {
	q      *Query
	scan   *plan.Scan
	buf    []byte
	failed bool
}

func (w *programWriter) number(n int) { w.buf = binary.AppendVarint(w.buf, int64(n)) }

func (w *programWriter) flag(b bool) { w.buf = types.AppendValue(w.buf, types.NewBool(b)) }

// try keeps what write appends only if it could all be encoded.
func (w *programWriter) try(write func()) bool {
	mark := len(w.buf)
	w.failed = false
	if write(); w.failed {
		w.buf = w.buf[:mark]
	}
	return !w.failed
}

func (w *programWriter) aggregate(node *plan.Aggregate) {
	w.flag(true)
	w.number(len(node.Keys))
	for _, key := range node.Keys {
		w.expr(key.Expr)
	}
	w.number(len(node.Calls))
	for _, call := range node.Calls {
		w.function(call.Fn)
		w.exprs(call.Args)
		w.expr(call.Filter)
	}
}

func (w *programWriter) function(fn *builtin.Call) {
	if fn.Volatility != builtin.Immutable || fn.Func.NeedsSession || len(fn.Names) > 0 || len(fn.Request.Columns) > 0 {
		w.failed = true
		return
	}
	w.buf = types.AppendValue(types.AppendValue(w.buf, types.NewText(fn.Schema)), types.NewText(fn.Name))
	w.flag(fn.Func.Operator)
	w.flag(fn.Variadic)
	w.number(len(fn.Args))
	for _, t := range fn.Args {
		w.buf = types.AppendType(w.buf, t)
	}
}

func (w *programWriter) exprs(list []plan.Expr) {
	w.number(len(list))
	for _, e := range list {
		w.expr(e)
	}
}

func (w *programWriter) head(op int, e plan.Expr) {
	w.number(op)
	w.buf = types.AppendType(w.buf, e.Type())
}

// constant encodes the present value of an expression that does not read the row.
func (w *programWriter) constant(e plan.Expr) {
	v, err := w.q.frame.Compile(e).Eval()
	w.failed = w.failed || err != nil
	w.head(opConst, e)
	w.buf = types.AppendValue(w.buf, v)
}

func (w *programWriter) expr(expr plan.Expr) {
	if w.failed {
		return
	}
	switch e := expr.(type) {
	case nil:
		w.number(opNone)
	case *plan.Const, *plan.Param, *plan.Once:
		w.constant(e)
	case *plan.Column:
		w.column(e)
	case *plan.Relabel:
		w.head(opCast, e)
		w.flag(false)
		w.expr(e.Arg)
	case *plan.Cast:
		cast, ok := types.FindCast(e.Arg.Type(), e.T, types.Explicit)
		w.failed = !ok || cast.Stable
		w.head(opCast, e)
		w.flag(true)
		w.expr(e.Arg)
		w.number(int(e.Mod))
		w.flag(e.Explicit)
	case *plan.Call:
		w.head(opCall, e)
		w.function(e.Fn)
		w.exprs(e.Args)
	case *plan.And:
		w.head(opAnd, e)
		w.exprs(e.Args)
	case *plan.Or:
		w.head(opOr, e)
		w.exprs(e.Args)
	case *plan.Coalesce:
		w.head(opCoalesce, e)
		w.exprs(e.Args)
	case *plan.Not:
		w.head(opNot, e)
		w.expr(e.Arg)
	case *plan.IsNull:
		w.head(opIsNull, e)
		w.expr(e.Arg)
		w.flag(e.Negated)
		w.flag(e.Fields)
	case *plan.IsBool:
		w.head(opIsBool, e)
		w.expr(e.Arg)
		w.flag(e.Value)
		w.flag(e.Negated)
	case *plan.Case:
		w.failed = e.Arg != nil
		w.head(opCase, e)
		w.number(len(e.Whens))
		for _, when := range e.Whens {
			w.expr(when.Cond)
			w.expr(when.Then)
		}
		w.expr(e.Else)
	case *plan.Quantified:
		w.head(opQuantified, e)
		w.function(e.Op)
		w.flag(e.All)
		w.flag(e.Hashable)
		w.expr(e.Left)
		w.expr(e.Array)
		w.exprs(e.List)
	default:
		w.failed = true
	}
}

func (w *programWriter) column(e *plan.Column) {
	for i, own := range w.scan.Columns {
		if own.Slot == e.Slot {
			w.head(opColumn, e)
			w.number(i)
			return
		}
	}
	// Any other slot belongs to an outer row, which stays the same for the run.
	w.failed = e.Slot == w.scan.TableOID || e.Slot == w.scan.RowID
	w.constant(e)
}

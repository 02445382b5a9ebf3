package operator

import (
	"encoding/binary"

	"mangrove/executor/eval"
	"mangrove/executor/rowcodec"
	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// maxFragmentGroups bounds a fragment's memory. Past it the groups so far are sent as they are.
const maxFragmentGroups = 4096

// fragment filters a read's rows, and may aggregate them, where they are stored. It always runs from
// its code, on this node as on any other, and shares nothing with the statement that made it.
type fragment struct {
	code []byte

	decoder *rowcodec.Decoder // nil until the code has been compiled
	frame   *eval.Frame
	call    builtin.Context
	filter  eval.Expr

	aggregates   bool
	keys         []keyExpr
	calls        []*aggregateCall
	values       []types.Value
	index        keyIndex
	groups       []fragmentGroup
	key, partial []byte
}

// fragmentGroup becomes a partialRecord.
type fragmentGroup struct {
	key, record []byte
	states      []builtin.State
}

// DecodeFragment is what a gateway needs to run the fragments that other nodes send.
func DecodeFragment(code []byte) (txncoord.Fragment, error) {
	return &fragment{code: append([]byte(nil), code...)}, nil
}

func (f *fragment) Encode() []byte { return f.code }

func (f *fragment) compile() error {
	r := &programReader{buf: f.code}
	table, index := r.source()
	wanted := make([]rowcodec.Wanted, r.count())
	for i := range wanted {
		wanted[i] = rowcodec.Wanted{Ordinal: r.number(), Slot: i}
	}
	filter := &plan.And{}
	for e := r.expr(); e != nil; e = r.expr() {
		filter.Args = append(filter.Args, e)
	}
	var keys []plan.Expr
	var calls []*plan.AggregateCall
	if f.aggregates = r.flag(); f.aggregates {
		keys = r.exprs()
		for range r.count() {
			calls = append(calls, &plan.AggregateCall{Fn: r.function(), Args: r.exprs(), Filter: r.expr()})
		}
	}
	if r.err != nil {
		return r.err
	}
	f.call.Env, f.frame = types.DefaultEnv(), eval.NewFrame(len(wanted))
	f.frame.Begin(&f.call, nil, nil)
	f.filter, f.keys, f.values = f.frame.Condition(filter), compileKeys(f.frame, keys), make([]types.Value, len(keys))
	for _, call := range calls {
		f.calls = append(f.calls, newPlainCall(f.frame, call))
	}
	f.decoder = newLeafReader(table, index, wanted).decoder
	return nil
}

// contain turns a panic into the statement's error. No session is above a fragment to do that.
func contain(err *error) {
	switch cause := recover().(type) {
	case nil:
	case *pgerr.Error: // a value or a row that is too large
		*err = cause
	default:
		*err = pgerr.New(pgerr.InternalError, "a plan fragment failed: %v", cause)
	}
}

func (f *fragment) Row(key, value []byte, emit func(key, value []byte)) (err error) {
	defer contain(&err)
	if f.decoder == nil {
		if err := f.compile(); err != nil {
			return err
		}
	}
	if err := f.decoder.Decode(key, value, f.frame.Slots); err != nil {
		return err
	}
	ok, err := f.filter.Holds()
	if !f.aggregates {
		// The scan filters again, and so raises an error only if no LIMIT has stopped it before this row.
		if ok || err != nil {
			emit(key, value)
		}
		return nil
	}
	if !ok {
		return err
	}
	if err := f.accumulate(); err != nil || len(f.groups) < maxFragmentGroups {
		return err
	}
	return f.EndPage(emit)
}

func (f *fragment) accumulate() error {
	group, err := f.group()
	if err != nil {
		return err
	}
	for i, call := range f.calls {
		ok, err := call.evaluate()
		if ok {
			// A state may keep its argument, and the row's bytes are about to be reused.
			for j, v := range call.values {
				call.values[j] = v.Clone()
			}
			err = group.states[i].Add(&f.call, call.values)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (f *fragment) group() (_ *fragmentGroup, err error) {
	if len(f.keys) == 0 && len(f.groups) > 0 {
		return &f.groups[0], nil
	}
	f.key = append(f.key[:0], 0) // the number of the one grouping set
	for i, key := range f.keys {
		if f.values[i], err = key.Eval(); err != nil {
			return nil, err
		}
		f.key = key.t.AppendKey(f.key, f.values[i], key.order)
	}
	number, ok := f.index.find(f.key)
	if !ok {
		number = f.index.add(f.key)
		group := fragmentGroup{key: append([]byte(nil), f.key...), record: append(appendValues(nil, f.values), partialRecord)}
		for _, call := range f.calls {
			group.states = append(group.states, call.Fn.NewState())
		}
		f.groups = append(f.groups, group)
	}
	return &f.groups[number], nil
}

func (f *fragment) EndPage(emit func(key, value []byte)) (err error) {
	defer contain(&err)
	for _, group := range f.groups {
		record := group.record
		for _, state := range group.states {
			f.partial = state.(builtin.PartialState).AppendPartial(f.partial[:0])
			record = append(binary.AppendUvarint(record, uint64(len(f.partial))), f.partial...)
		}
		emit(group.key, record)
	}
	f.groups = emptied(f.groups)
	f.index.reset()
	return nil
}

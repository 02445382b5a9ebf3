package txncoord

import (
	"cmp"
	"encoding/binary"
	"reflect"
	"slices"
	"time"
)

// fingerprint writes out everything that can be reached from a value. It works by reflection so
// that a field added to the protocol's state cannot be forgotten here.
type fingerprint struct {
	data   []byte
	seen   map[pointer]int
	fields map[reflect.Type][]int
}

type pointer struct {
	address uintptr
	to      reflect.Type
}

// unprinted fields have no bearing on what a stream does next in the explorer. Nor do times, since
// its clock either stands still or passes every timeout.
var unprinted = []string{
	"stream.log", "stream.world", "stream.scratch", "state.store", "state.committed",
	"leader.suspects", "leader.gatewayHeard",
	"table.rows", // an index of what the holders have
}

func (f *fingerprint) reset() {
	if f.seen == nil {
		f.seen, f.fields = map[pointer]int{}, map[reflect.Type][]int{}
	}
	f.data = f.data[:0]
	clear(f.seen)
}

func (f *fingerprint) number(n uint64) { f.data = binary.AppendUvarint(f.data, n) }

func (f *fingerprint) add(v reflect.Value) {
	switch kind := v.Kind(); {
	case v.CanUint():
		f.number(v.Uint())
	case v.CanInt():
		f.number(uint64(v.Int()))
	case kind == reflect.Struct:
		for _, i := range f.fieldsOf(v.Type()) {
			f.add(v.Field(i))
		}
	case kind == reflect.Slice || kind == reflect.Array:
		f.number(uint64(v.Len()))
		for i := range v.Len() {
			f.add(v.Index(i))
		}
	case kind == reflect.Map:
		keys := v.MapKeys()
		slices.SortFunc(keys, func(a, b reflect.Value) int { return cmp.Compare(a.Uint(), b.Uint()) })
		f.number(uint64(len(keys)))
		for _, key := range keys {
			f.add(key)
			f.add(v.MapIndex(key))
		}
	case v.IsZero():
		f.number(0)
	case kind == reflect.Bool:
		f.number(1)
	case kind == reflect.Interface:
		f.add(v.Elem())
	case kind == reflect.Pointer:
		p := pointer{v.Pointer(), v.Type()}
		if f.number(uint64(f.seen[p] + 1)); f.seen[p] == 0 {
			f.seen[p] = len(f.seen) + 1
			f.add(v.Elem())
		}
	default:
		panic("no fingerprint for " + v.Type().String())
	}
}

func (f *fingerprint) fieldsOf(t reflect.Type) []int {
	fields, known := f.fields[t]
	if !known {
		for i := range t.NumField() {
			if field := t.Field(i); field.Type != reflect.TypeFor[time.Duration]() && !slices.Contains(unprinted, t.Name()+"."+field.Name) {
				fields = append(fields, i)
			}
		}
		f.fields[t] = fields
	}
	return fields
}

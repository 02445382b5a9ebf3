package rowcodec

import (
	"cmp"
	"encoding/binary"
	"slices"

	"mangrove/sql/types"
)

// Wanted asks a Decoder to put the column at Ordinal into Slot of its output.
type Wanted struct{ Ordinal, Slot int }

// Decoder reads some columns of rows or of index entries, and skips the rest. It is immutable.
// Decoded strings alias the bytes that they came from.
type Decoder struct {
	index    *IndexLayout // nil for rows
	indexKey []keyStep
	rowKey   []keyStep
	tagged   []taggedStep // by id
}

// keyStep decodes a key column into slot, or skips it if slot is negative.
type keyStep struct {
	KeyColumn
	slot int
}

type taggedStep struct {
	id      uint64
	slot    int
	missing types.Value
}

// AllColumns asks for every column, each at its ordinal.
func (l *Layout) AllColumns() []Wanted {
	wanted := make([]Wanted, len(l.columns))
	for i := range wanted {
		wanted[i] = Wanted{i, i}
	}
	return wanted
}

// Decoder returns a decoder of rows. No column may be wanted twice.
func (l *Layout) Decoder(wanted []Wanted) *Decoder {
	d := &Decoder{}
	d.rowKey, wanted = keySteps(l.Key, wanted)
	for _, w := range wanted {
		column := l.columns[w.Ordinal]
		d.tagged = append(d.tagged, taggedStep{uint64(column.ID), w.Slot, column.Missing})
	}
	slices.SortFunc(d.tagged, func(a, b taggedStep) int { return cmp.Compare(a.id, b.id) })
	return d
}

// Decoder returns a decoder of entries. The index must cover the columns.
func (x *IndexLayout) Decoder(wanted []Wanted) *Decoder {
	steps, rest := keySteps(x.Key, wanted)
	d := x.rows.Decoder(rest)
	d.index, d.indexKey = x, steps
	return d
}

// keySteps takes from a key the columns that it can give, and returns those that are left.
func keySteps(key []KeyColumn, wanted []Wanted) (steps []keyStep, rest []Wanted) {
	rest = slices.Clone(wanted)
	needed := 0
	for _, c := range key {
		step := keyStep{c, -1}
		if i := slices.IndexFunc(rest, func(w Wanted) bool { return w.Ordinal == c.Ordinal }); i >= 0 && c.Type.KeyIsExact() {
			step.slot, needed = rest[i].Slot, len(steps)+1
			rest = slices.Delete(rest, i, i+1)
		}
		steps = append(steps, step)
	}
	return steps[:needed], rest
}

// Decode fills in the wanted slots of out.
func (d *Decoder) Decode(key, value []byte, out []types.Value) (err error) {
	rowKey := key[1:]
	if d.index != nil {
		if err := decodeKey(d.indexKey, withoutPrefix(key), out); err != nil {
			return err
		}
		if len(d.rowKey)+len(d.tagged) == 0 {
			return nil
		}
		if rowKey, value, err = d.index.split(key, value); err != nil {
			return err
		}
	}
	if err := decodeKey(d.rowKey, rowKey, out); err != nil {
		return err
	}
	return decodeTagged(d.tagged, value, out)
}

func decodeKey(steps []keyStep, key []byte, out []types.Value) (err error) {
	for i := range steps {
		if step := &steps[i]; step.slot < 0 {
			key, err = step.Type.SkipKey(key, step.Order)
		} else {
			out[step.slot], key, err = step.Type.DecodeKey(key, step.Order)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func decodeTagged(steps []taggedStep, value []byte, out []types.Value) (err error) {
	for len(steps) > 0 && len(value) > 0 {
		id, n := uint64(value[0]), 1
		if id >= 0x80 {
			if id, n = binary.Uvarint(value); n <= 0 {
				return errCorrupt()
			}
		}
		switch step := &steps[0]; {
		case id == step.id:
			out[step.slot], value, err = types.DecodeValue(value[n:])
			steps = steps[1:]
		case id < step.id:
			value, err = types.SkipValue(value[n:])
		default:
			out[step.slot], steps = step.missing, steps[1:]
		}
		if err != nil {
			return err
		}
	}
	for i := range steps {
		out[steps[i].slot] = steps[i].missing
	}
	return nil
}

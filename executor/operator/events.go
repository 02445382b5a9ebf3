package operator

import (
	"encoding/binary"
	"slices"

	"mangrove/executor/spill"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// eventBatchSize is how many events are checked together.
const eventBatchSize = 4096

// An event says that some values may break a constraint. A check looks at the tables as they are by
// then, so an event whose write has been undone or overtaken does no harm.
type eventKind byte

const (
	childWritten  eventKind = iota // the referencing columns
	parentDeleted                  // the referenced columns
	parentUpdated                  // the referenced columns, old and then new
	uniqueWritten                  // the keys of a deferrable index
)

// eventSource names the leaf table that was written and the constraint, which the catalog may have
// changed or dropped by the time of the check.
type eventSource struct {
	kind              eventKind
	table, constraint schema.OID
}

type eventQueue struct {
	area         spill.Area
	tape         *spill.Tape
	key, payload []byte
}

// add records values, or those of them at ordinals if that is not nil, and then the same of more.
func (e *eventQueue) add(c *Context, source eventSource, values []types.Value, ordinals []int, more ...types.Value) error {
	if e.tape == nil {
		e.area.Budget = c.Budget
		e.tape = spill.NewTape(&e.area)
	}
	e.key = binary.BigEndian.AppendUint32(append(e.key[:0], byte(source.kind)), source.table)
	e.key = binary.BigEndian.AppendUint32(e.key, source.constraint)
	e.payload = e.payload[:0]
	if ordinals == nil {
		e.payload = appendValues(e.payload, values)
	}
	for _, row := range [...][]types.Value{values, more} {
		for i := 0; i < len(ordinals) && row != nil; i++ {
			e.payload = types.AppendValue(e.payload, row[ordinals[i]])
		}
	}
	return e.tape.Append(e.key, e.payload)
}

func (e *eventQueue) reset() {
	if e.tape != nil {
		e.tape = nil
		e.area.Close()
	}
}

// eventBatch is some events from one source.
type eventBatch struct {
	eventSource
	events [][]types.Value
}

func readEvents(reader *spill.Reader) (batches []eventBatch, err error) {
	for range eventBatchSize {
		if ok, err := reader.Next(); !ok {
			return batches, err
		}
		source := eventSource{eventKind(reader.Key[0]), binary.BigEndian.Uint32(reader.Key[1:]), binary.BigEndian.Uint32(reader.Key[5:])}
		i := slices.IndexFunc(batches, func(b eventBatch) bool { return b.eventSource == source })
		if i < 0 {
			i, batches = len(batches), append(batches, eventBatch{eventSource: source})
		}
		var values []types.Value
		for rest := reader.Payload; len(rest) > 0; {
			var v types.Value
			if v, rest, err = types.DecodeValue(rest); err != nil {
				return nil, err
			}
			values = append(values, v)
		}
		batches[i].events = append(batches[i].events, values)
	}
	return batches, nil
}

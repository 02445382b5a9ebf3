package spill

import "encoding/binary"

const (
	firstBlockSize = 512
	blockSize      = 32 << 10
)

// Tape is a list of records, each a key and a payload, that is read in the order written. It stays
// in memory while its Area allows. Reading and appending may be interleaved.
// Closing the Area frees it.
type Tape struct {
	area   *Area
	onDisk bool
	blocks []block
	tail   []byte
	count  int
}

// block is in memory if data is set, and otherwise in the Area's file.
type block struct {
	data   []byte
	offset int64
	size   int
}

// NewTape returns an empty tape.
func NewTape(area *Area) *Tape { return &Tape{area: area} }

// NewDiskTape returns an empty tape that keeps only its last block in memory.
func NewDiskTape(area *Area) *Tape { return &Tape{area: area, onDisk: true} }

// Len returns the number of records.
func (t *Tape) Len() int { return t.count }

// Append copies a record onto the tape.
func (t *Tape) Append(key, payload []byte) error {
	size := len(key) + len(payload) + 2*binary.MaxVarintLen32
	if len(t.tail)+size > cap(t.tail) {
		next := min(max(2*cap(t.tail), firstBlockSize), blockSize)
		if err := t.Seal(); err != nil {
			return err
		}
		t.tail = make([]byte, 0, max(next, size))
	}
	t.tail = binary.AppendUvarint(t.tail, uint64(len(key)))
	t.tail = binary.AppendUvarint(t.tail, uint64(len(payload)))
	t.tail = append(append(t.tail, key...), payload...)
	t.count++
	return nil
}

// Seal ends the last block, so that a tape on disk holds no memory while it waits to be read.
func (t *Tape) Seal() error {
	tail := t.tail
	if len(tail) == 0 {
		return nil
	}
	t.tail = nil
	if !t.onDisk && t.area.Grow(cap(tail)) {
		t.blocks = append(t.blocks, block{data: tail})
		return nil
	}
	offset, err := t.area.write(tail)
	t.blocks = append(t.blocks, block{offset: offset, size: len(tail)})
	return err
}

// Reader returns a reader at the first record.
func (t *Tape) Reader() Reader { return Reader{tape: t} }

// Each calls visit with every record until it returns an error.
func (t *Tape) Each(visit func(key, payload []byte) error) error {
	for r := t.Reader(); ; {
		if ok, err := r.Next(); !ok {
			return err
		}
		if err := visit(r.Key, r.Payload); err != nil {
			return err
		}
	}
}

// Reader is a position on a Tape.
type Reader struct {
	// Key and Payload are the record that Next found.
	Key, Payload []byte

	tape     *Tape
	block    int // len(tape.blocks) stands for the tail
	position int
	data     []byte
}

// Next moves to the next record. After it reports false it will find records that are appended later.
func (r *Reader) Next() (bool, error) {
	for r.position == len(r.data) {
		if err := r.load(); err != nil {
			return false, err
		}
		if r.position < len(r.data) {
			break
		}
		if r.block == len(r.tape.blocks) {
			return false, nil
		}
		r.block, r.position, r.data = r.block+1, 0, nil
	}
	rest := r.data[r.position:]
	keySize, n := binary.Uvarint(rest)
	payloadSize, m := binary.Uvarint(rest[n:])
	start := n + m
	middle := start + int(keySize)
	end := middle + int(payloadSize)
	r.Key, r.Payload = rest[start:middle:middle], rest[middle:end:end]
	r.position += end
	return true, nil
}

// load fetches the current block, which may have grown since it was last seen as the tail.
func (r *Reader) load() (err error) {
	if r.block == len(r.tape.blocks) {
		r.data = r.tape.tail
		return nil
	}
	switch b := r.tape.blocks[r.block]; {
	case b.data != nil:
		r.data = b.data
	case len(r.data) < b.size:
		r.data, err = r.tape.area.read(b.offset, b.size)
	}
	return err
}

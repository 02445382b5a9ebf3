package kv

import (
	"bytes"

	"mangrove/internal/codec"
)

// Holding is everything that one transaction has in one partition, in the form that is logged and
// that moves in a transfer.
type Holding struct {
	Partition PartitionID
	Claims    []Claim
	// Reads are the certified reads of a serializable transaction.
	Reads []Span
	// Staged says that more writes are on disk. Undone lists those of them that were rolled back.
	Staged bool
	Undone SeqRanges
	Wait   *Place
}

// Claim is a transaction's locks and writes on one key. The empty key stands for the partition.
type Claim struct {
	Key    []byte
	Grants []Grant
	Edits  []Edit // oldest first
	// Replaces is the stored version that the edits supersede: zero for none, Latest if not known.
	Replaces Timestamp
	// Inserting says that the key was locked without being known to have a row.
	Inserting bool
}

// Grant is a lock, and the operation that took it.
type Grant struct {
	Mode Mode
	Seq  Seq
}

// Edit is an uncommitted write.
type Edit struct {
	Seq     Seq
	Deleted bool
	Value   []byte
}

// Place is a transaction's place in the queue for a lock.
type Place struct {
	Key      []byte
	Grant    Grant
	Position int
}

// Span is the keys in [Start, End).
type Span struct{ Start, End []byte }

// SpanOf returns the span that holds key alone.
func SpanOf(key []byte) Span { return Span{key, append(key[:len(key):len(key)], 0)} }

// Contains reports whether key is in s.
func (s Span) Contains(key []byte) bool {
	return bytes.Compare(s.Start, key) <= 0 && bytes.Compare(key, s.End) < 0
}

// SeqRange is the operations in [From, To).
type SeqRange struct{ From, To Seq }

// SeqRanges is a set of operations.
type SeqRanges []SeqRange

func (rs SeqRanges) contain(seq Seq) bool {
	for _, r := range rs {
		if r.From <= seq && seq < r.To {
			return true
		}
	}
	return false
}

// Code implements codec.Value.
func (h *Holding) Code(c *codec.Coder) {
	codec.Uint(c, &h.Partition)
	codec.List(c, &h.Claims)
	codec.List(c, &h.Reads)
	c.Flags(&h.Staged)
	codec.List(c, (*[]SeqRange)(&h.Undone))
	codec.Optional(c, &h.Wait)
}

// Code implements codec.Value.
func (cl *Claim) Code(c *codec.Coder) {
	c.Bytes(&cl.Key)
	codec.Length(c, &cl.Grants)
	for i := range cl.Grants {
		cl.Grants[i].Code(c)
	}
	codec.Length(c, &cl.Edits)
	for i := range cl.Edits {
		e := &cl.Edits[i]
		codec.Uint(c, &e.Seq)
		c.Flags(&e.Deleted)
		c.Bytes(&e.Value)
	}
	codec.Uint(c, &cl.Replaces)
	c.Flags(&cl.Inserting)
}

// Code implements codec.Value.
func (g *Grant) Code(c *codec.Coder) {
	if codec.Uint(c, &g.Mode); !g.Mode.Valid() {
		c.Fail()
	}
	codec.Uint(c, &g.Seq)
}

// Code implements codec.Value.
func (p *Place) Code(c *codec.Coder) {
	c.Bytes(&p.Key)
	p.Grant.Code(c)
	codec.Uint(c, &p.Position)
}

// Code implements codec.Value.
func (s *Span) Code(c *codec.Coder) {
	c.Bytes(&s.Start)
	c.Bytes(&s.End)
}

// Code implements codec.Value.
func (r *SeqRange) Code(c *codec.Coder) {
	codec.Uint(c, &r.From)
	codec.Uint(c, &r.To)
}

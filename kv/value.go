package kv

import "encoding/binary"

// A stored value starts with its kind. A live row or a tombstone goes on with the row's bytes. A
// staged version goes on with its transaction, its locks, and its edits from newest to oldest:
//
//	xid  count (mode seq)...  (seq deleted length bytes)...
const (
	valueLive = iota
	valueTombstone
	valueStaged
)

func appendStaged(buf []byte, xid XID, cl *Claim) []byte {
	buf = binary.AppendUvarint(append(buf, valueStaged), uint64(xid))
	buf = append(buf, byte(len(cl.Grants))) // at most one for each mode
	for _, g := range cl.Grants {
		buf = binary.AppendUvarint(append(buf, byte(g.Mode)), uint64(g.Seq))
	}
	for i := len(cl.Edits) - 1; i >= 0; i-- {
		e := &cl.Edits[i]
		buf = append(binary.AppendUvarint(buf, uint64(e.Seq)), kindOf(e))
		buf = append(binary.AppendUvarint(buf, uint64(len(e.Value))), e.Value...)
	}
	return buf
}

func kindOf(e *Edit) byte {
	if e.Deleted {
		return valueTombstone
	}
	return valueLive
}

// staged is the part of a staged value that follows its transaction's id.
type staged []byte

func parseStaged(value []byte) (XID, staged) {
	xid, n := binary.Uvarint(value[1:])
	return XID(xid), value[1+n:]
}

// grants visits the locks, if visit is not nil, and returns the edits' bytes.
func (s staged) grants(visit func(Grant)) []byte {
	rest := s[1:]
	for range s[0] {
		seq, n := binary.Uvarint(rest[1:])
		if visit != nil {
			visit(Grant{Mode(rest[0]), Seq(seq)})
		}
		rest = rest[1+n:]
	}
	return rest
}

// edit returns the newest edit that comes before an operation and was not rolled back.
func (s staged) edit(before Seq, undone SeqRanges) (Edit, bool) {
	for rest := s.grants(nil); len(rest) > 0; {
		seq, n := binary.Uvarint(rest)
		size, m := binary.Uvarint(rest[n+1:])
		e := Edit{Seq: Seq(seq), Deleted: rest[n] == valueTombstone, Value: rest[n+1+m:][:size]}
		if e.Seq < before && !undone.contain(e.Seq) {
			return e, true
		}
		rest = rest[n+1+m+int(size):]
	}
	return Edit{}, false
}

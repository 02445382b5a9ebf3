package types

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// These are PostgreSQL's hash values, bit for bit, on a little-endian machine. A dump loads each
// row straight into its partition, so it restores only if both servers route rows alike.

const partitionSeed uint64 = 0x7A5B22367996DCFD

// PartitionHash folds one key column into h, which starts at 0. A row belongs to the partition
// whose remainder is h modulo its modulus. NULL leaves h as it is.
func (t *Type) PartitionHash(h uint64, v Value) uint64 {
	if v.IsNull() {
		return h
	}
	return h ^ (t.Base().portableHash(v) + 0x49A0F4DD15E5A8E3 + h<<54 + h>>7)
}

func (t *Type) portableHash(v Value) uint64 {
	if v.IsNull() {
		return 0
	}
	switch t.family {
	case familyChar:
		return hashWord(uint32(int8(v.n)))
	case familyEnum:
		return hashWord(t.enumLabel(v).OID)
	case familyFloat:
		return hashFloat(v.Float())
	case familyNumeric:
		return hashDecimal(v.Numeric())
	case familyTimeTZ:
		return hashInt(v.n) ^ hashWord(uint32(-v.aux))
	case familyInterval:
		days, micros := v.Interval().span()
		return hashInt(days*MicrosPerDay + micros)
	case familyInet:
		p := v.Inet()
		return hashBytes(append([]byte{wireFamily(p.Addr()), byte(p.Bits())}, p.Addr().AsSlice()...))
	case familyJSONB:
		return hashDocument(v.JSONB())
	case familyArray, familyVector:
		h := uint64(1)
		for _, elem := range v.Array().Elems {
			h = 31*h + t.Elem.Base().portableHash(elem)
		}
		return h
	case familyRecord:
		h, row := uint64(0), v.Record()
		for i, field := range row.Values {
			h = 31*h + row.Fields[i].Type.Base().portableHash(field)
		}
		return h
	default:
		if v.kind == KindText {
			return hashBytes(aliasBytes(t.canonicalText(v)))
		}
		return hashInt(v.n)
	}
}

// hashInt folds the high half so that an int8 hashes like an equal int4.
func hashInt(n int64) uint64 { return hashWord(uint32(n) ^ uint32(n>>32) ^ uint32(n>>63)) }

func hashFloat(f float64) uint64 {
	if f == 0 {
		return partitionSeed
	}
	if math.IsNaN(f) {
		f = canonicalNaN
	}
	var b [8]byte
	binary.LittleEndian.PutUint64(b[:], math.Float64bits(f))
	return hashBytes(b[:])
}

func hashDecimal(d Decimal) uint64 {
	switch {
	case !d.IsFinite():
		return partitionSeed
	case d.isZero():
		return partitionSeed - 1
	}
	groups, weight := d.appendGroups(make([]uint16, 0, 8))
	b := make([]byte, 0, 16)
	for _, group := range groups {
		b = binary.LittleEndian.AppendUint16(b, group)
	}
	return hashBytes(b) ^ uint64(weight)
}

// What the start of a jsonb container adds to the hash.
const (
	hashArrayStart  = 0x4000000040000000
	hashObjectStart = 0x2000000020000000
)

func hashDocument(d Document) uint64 {
	switch {
	case !d.isContainer():
		// PostgreSQL stores a lone scalar as an array of one.
		return foldDocument(hashArrayStart, d)
	case d.Len() == 0:
		return partitionSeed
	}
	return foldDocument(0, d)
}

func foldDocument(h uint64, d Document) uint64 {
	switch d.Kind() {
	case JSONArray:
		h ^= hashArrayStart
		for _, item := range d.Items() {
			h = foldDocument(h, item)
		}
		return h
	case JSONObject:
		h ^= hashObjectStart
		for _, m := range d.Members() {
			h = foldDocument(foldScalar(h, hashBytes(aliasBytes(m.Key))), m.Value)
		}
		return h
	case JSONString:
		return foldScalar(h, hashBytes(aliasBytes(d.Text())))
	case JSONNumber:
		return foldScalar(h, hashDecimal(d.Number()))
	case JSONBool:
		return foldScalar(h, hashInt(NewBool(d.Bool()).n))
	default:
		return foldScalar(h, partitionSeed+1)
	}
}

func foldScalar(h, scalar uint64) uint64 {
	return (uint64(bits.RotateLeft32(uint32(h>>32), 1))<<32 | uint64(bits.RotateLeft32(uint32(h), 1))) ^ scalar
}

// lookup3 is the state of Bob Jenkins's hash function of that name.
type lookup3 struct{ a, b, c uint32 }

func newLookup3(length int, seed uint64) lookup3 {
	start := 0x9E3779B9 + uint32(length) + 3923095
	if seed == 0 {
		return lookup3{start, start, start}
	}
	return lookup3{start + uint32(seed>>32), start + uint32(seed), start}.mixed()
}

// mixed and sum each repeat one step, passing the three words' roles along.
func (s lookup3) mixed() lookup3 {
	for _, rotation := range [...]int{4, 6, 8, 16, 19, 4} {
		s = lookup3{s.b, s.c + s.b, (s.a - s.c) ^ bits.RotateLeft32(s.c, rotation)}
	}
	return s
}

func (s lookup3) sum() uint64 {
	for _, rotation := range [...]int{14, 11, 25, 16, 4, 14, 24} {
		s = lookup3{s.b, (s.c ^ s.b) - bits.RotateLeft32(s.b, rotation), s.a}
	}
	return uint64(s.a)<<32 | uint64(s.b)
}

var wordStart = newLookup3(4, partitionSeed)

func hashWord(word uint32) uint64 {
	return lookup3{wordStart.a + word, wordStart.b, wordStart.c}.sum()
}

func hashBytes(b []byte) uint64 { return HashText(aliasString(b), partitionSeed) }

// HashText is PostgreSQL's hashtextextended. With a seed of 0, its lower half is hashtext.
func HashText(text string, seed uint64) uint64 {
	word, b := binary.LittleEndian.Uint32, aliasBytes(text)
	s := newLookup3(len(b), seed)
	for ; len(b) >= 12; b = b[12:] {
		s = lookup3{s.a + word(b), s.b + word(b[4:]), s.c + word(b[8:])}.mixed()
	}
	var tail [12]byte
	copy(tail[:], b)
	return lookup3{s.a + word(tail[:]), s.b + word(tail[4:]), s.c + word(tail[8:])<<8}.sum()
}

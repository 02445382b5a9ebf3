package types

import (
	"cmp"
	"encoding/binary"
	"slices"
	"sort"
	"strings"

	"mangrove/sql/pgerr"
)

// Document is a jsonb value in its stored form. Reading a part of it copies nothing.
//
// The first byte is the JSONKind. A string's bytes, a boolean's byte or an encoded numeric follow.
// A container has its depth in two bytes, its number of parts in four, where each part ends in four
// more each, and then the parts. An array's parts are Documents. An object's are its bare keys and
// Documents in turn, shorter keys first, which is the order in which PostgreSQL prints them.
type Document string

// JSONKind is the type of a JSON value. The kinds are in jsonb's sort order.
type JSONKind uint8

// The kinds. These numbers are on disk.
const (
	JSONNull JSONKind = iota
	JSONString
	JSONNumber
	JSONBool
	JSONArray
	JSONObject
)

// String is what jsonb_typeof gives.
func (k JSONKind) String() string {
	return [...]string{"null", "string", "number", "boolean", "array", "object"}[k]
}

// Member is a key and a value of an object.
type Member struct {
	Key   string
	Value Document
}

// NullDocument is JSON's null.
const NullDocument Document = "\x00"

const (
	// MaxJSONDepth is how deeply containers may nest.
	MaxJSONDepth = 1000

	containerHeader = 7
)

func jsonTooDeep() error {
	return pgerr.New(pgerr.StatementTooComplex, "JSON value is nested too deeply").
		WithDetail("The limit is %d levels.", MaxJSONDepth)
}

// NewJSONB returns a jsonb.
func NewJSONB(d Document) Value { return NewText(string(d)) }

// JSONB returns a jsonb.
func (v Value) JSONB() Document { return Document(v.Text()) }

// StringDocument returns a JSON string.
func StringDocument(s string) Document { return Document(string(rune(JSONString)) + s) }

// NumberDocument returns a JSON number. JSON has no NaN or infinities, so they become strings.
func NumberDocument(d Decimal) Document {
	if !d.IsFinite() {
		return StringDocument(d.String())
	}
	return Document(AppendValue(append(make([]byte, 0, 16), byte(JSONNumber)), NewNumeric(d)))
}

// BoolDocument returns true or false.
func BoolDocument(b bool) Document { return Document([]byte{byte(JSONBool), byte(NewBool(b).n)}) }

// ArrayDocument returns a JSON array.
func ArrayDocument(items []Document) (Document, error) { return container(JSONArray, items) }

// ObjectDocument returns a JSON object. It sorts members in place. The last of equal keys wins.
func ObjectDocument(members []Member) (Document, error) {
	slices.SortStableFunc(members, func(a, b Member) int { return compareJSONKeys(a.Key, b.Key) })
	parts := make([]Document, 0, 2*len(members))
	for i, m := range members {
		if i+1 == len(members) || members[i+1].Key != m.Key {
			parts = append(parts, Document(m.Key), m.Value)
		}
	}
	return container(JSONObject, parts)
}

func compareJSONKeys(a, b string) int {
	return cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(a, b))
}

func container(kind JSONKind, parts []Document) (Document, error) {
	size, depth := containerHeader+4*len(parts), 1
	for i, part := range parts {
		size += len(part)
		if isKey := kind == JSONObject && i%2 == 0; !isKey && part.isContainer() {
			depth = max(depth, 1+int(binary.LittleEndian.Uint16(aliasBytes(string(part[1:])))))
		}
	}
	if depth > MaxJSONDepth {
		return "", jsonTooDeep()
	}
	if size > MaxValueSize {
		return "", valueTooLarge()
	}
	b := binary.LittleEndian.AppendUint16(append(make([]byte, 0, size), byte(kind)), uint16(depth))
	b = binary.LittleEndian.AppendUint32(b, uint32(len(parts)))
	end := 0
	for _, part := range parts {
		end += len(part)
		b = binary.LittleEndian.AppendUint32(b, uint32(end))
	}
	for _, part := range parts {
		b = append(b, part...)
	}
	return Document(aliasString(b)), nil
}

// Kind returns the type of the value.
func (d Document) Kind() JSONKind { return JSONKind(byteAt(string(d), 0)) }

func (d Document) isContainer() bool { return d.Kind() >= JSONArray }

func (d Document) word(at int) int {
	return int(binary.LittleEndian.Uint32(aliasBytes(string(d[at:]))))
}

func (d Document) partCount() int { return d.word(containerHeader - 4) }

func (d Document) part(i int) Document {
	parts, start := d[containerHeader+4*d.partCount():], 0
	if i > 0 {
		start = d.word(containerHeader + 4*(i-1))
	}
	return parts[start:d.word(containerHeader+4*i)]
}

// Bool reports whether the value is true.
func (d Document) Bool() bool { return d.Kind() == JSONBool && d[1] != 0 }

// Number returns a number's value.
func (d Document) Number() Decimal {
	v, _, _ := DecodeValue(aliasBytes(string(d[1:]))) // NumberDocument encoded it
	return v.Numeric()
}

// Text returns a string's content, and the JSON text of anything else.
func (d Document) Text() string {
	if d.Kind() == JSONString {
		return string(d[1:])
	}
	return aliasString(d.AppendJSON(nil))
}

// Len returns the number of an array's items or an object's members. It is 0 for a scalar.
func (d Document) Len() int {
	switch d.Kind() {
	case JSONArray:
		return d.partCount()
	case JSONObject:
		return d.partCount() / 2
	default:
		return 0
	}
}

// Index returns an array's item. It counts from the end when i is negative.
func (d Document) Index(i int) (Document, bool) {
	if i < 0 {
		i += d.Len()
	}
	if d.Kind() != JSONArray || i < 0 || i >= d.Len() {
		return "", false
	}
	return d.part(i), true
}

// Get returns the value of an object's member.
func (d Document) Get(key string) (Document, bool) {
	if d.Kind() != JSONObject {
		return "", false
	}
	i, found := sort.Find(d.Len(), func(i int) int { return compareJSONKeys(key, string(d.part(2*i))) })
	if !found {
		return "", false
	}
	return d.part(2*i + 1), true
}

// Items returns an array's items in a new slice, and nil for anything else.
func (d Document) Items() []Document {
	if d.Kind() != JSONArray {
		return nil
	}
	items := make([]Document, d.Len())
	for i := range items {
		items[i] = d.part(i)
	}
	return items
}

// Members returns an object's members in a new slice, and nil for anything else.
func (d Document) Members() []Member {
	if d.Kind() != JSONObject {
		return nil
	}
	members := make([]Member, d.Len())
	for i := range members {
		members[i] = d.member(i)
	}
	return members
}

func (d Document) member(i int) Member { return Member{string(d.part(2 * i)), d.part(2*i + 1)} }

// Contains is the operator @>.
func (d Document) Contains(e Document) bool {
	if d.Kind() == JSONArray && !e.isContainer() {
		return d.someItemContains(e)
	}
	return d.containsAlike(e)
}

// containsAlike is Contains below the top level, where an array does not contain a bare scalar.
func (d Document) containsAlike(e Document) bool {
	if d.Kind() != e.Kind() {
		return false
	}
	switch d.Kind() {
	case JSONArray:
		for i := range e.Len() {
			if !d.someItemContains(e.part(i)) {
				return false
			}
		}
		return true
	case JSONObject:
		for i := range e.Len() {
			m := e.member(i)
			if value, ok := d.Get(m.Key); !ok || !value.containsAlike(m.Value) {
				return false
			}
		}
		return true
	case JSONNumber:
		return d.Number().Cmp(e.Number()) == 0
	default:
		return d == e
	}
}

func (d Document) someItemContains(e Document) bool {
	for i := range d.Len() {
		if d.part(i).containsAlike(e) {
			return true
		}
	}
	return false
}

// appendOrder appends bytes whose order is jsonb's: by kind, by a container's length, by content.
func (d Document) appendOrder(dst []byte) []byte {
	if d.Kind() == JSONArray && d.Len() == 0 {
		// At the top level PostgreSQL sorts the empty array before every scalar.
		return dst
	}
	return d.appendNestedOrder(dst)
}

func (d Document) appendNestedOrder(dst []byte) []byte {
	dst = append(dst, byte(d.Kind())+1)
	switch d.Kind() {
	case JSONNumber:
		return d.Number().appendOrder(dst)
	case JSONArray, JSONObject:
		dst = appendIntKey(dst, int64(d.Len()))
		for i := range d.partCount() {
			if d.Kind() == JSONObject && i%2 == 0 {
				dst = append(append(dst, d.part(i)...), 0)
			} else {
				dst = d.part(i).appendNestedOrder(dst)
			}
		}
		return dst
	default:
		// A string has no zero bytes, so one can end it.
		return append(append(dst, d[1:]...), 0)
	}
}

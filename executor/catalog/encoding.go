package catalog

import (
	"encoding/binary"
	"encoding/json"
	"fmt"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// formatVersion starts every stored descriptor. Adding a field whose zero value keeps the old
// meaning does not change it.
const formatVersion = 1

// The first byte of a key in CatalogPartition. An OID follows, and for keyName then the name.
const (
	keyDatabase   = 'd'
	keyNamespace  = 'n'
	keyRole       = 'r'
	keyTable      = 't'
	keyType       = 'y'
	keyStatistics = 's'
	// keyEpoch is rewritten to make every node give up its block of a sequence's values.
	keyEpoch = 'e'
	// keyLock and keyName are locked but never written, so that locking them cannot fail with 40001.
	keyLock = 'L'
	keyName = 'N'
)

func oidKey(prefix byte, oid schema.OID) []byte {
	return binary.BigEndian.AppendUint32([]byte{prefix}, oid)
}

func objectKey(o schema.Object) []byte {
	prefix := byte(keyTable)
	switch o.(type) {
	case *schema.Database:
		prefix = keyDatabase
	case *schema.Namespace:
		prefix = keyNamespace
	case *schema.Role:
		prefix = keyRole
	case *schema.Type:
		prefix = keyType
	}
	return oidKey(prefix, o.Head().OID)
}

// envelope is a stored descriptor. JSON leaves out its types and values, which follow in the order
// in which slotsOf lists them.
type envelope struct {
	Descriptor json.RawMessage
	Types      []schema.OID `json:",omitempty"`
	Values     [][]byte     `json:",omitempty"`
}

// slots are the fields of a descriptor that JSON cannot hold.
type slots struct {
	types  []**types.Type
	values []*types.Value
	// lists are fields whose length is not in the JSON either.
	lists []*[]types.Value
}

func slotsOf(descriptor any) (s slots) {
	switch d := descriptor.(type) {
	case *schema.Type:
		s.types = append(s.types, &d.Base)
	case *schema.Statistics:
		for i := range d.Columns {
			c := &d.Columns[i]
			s.types, s.lists = append(s.types, &c.Type), append(s.lists, &c.Common, &c.Histogram)
		}
	case *schema.Table:
		s.addTable(d)
	}
	return s
}

func (s *slots) addTable(t *schema.Table) {
	addKeys := func(keys []schema.IndexKey) {
		for i := range keys {
			s.types = append(s.types, &keys[i].Type)
		}
	}
	for _, c := range t.Columns {
		s.types, s.values = append(s.types, &c.Type), append(s.values, &c.Missing)
	}
	for _, x := range t.Indexes {
		addKeys(x.Keys)
	}
	if t.PartitionKey != nil {
		addKeys(t.PartitionKey.Keys)
	}
	if b := t.Bound; b != nil {
		s.lists = append(s.lists, &b.Values)
		for _, end := range [][]schema.RangeDatum{b.Lower, b.Upper} {
			for i := range end {
				s.values = append(s.values, &end[i].Value)
			}
		}
	}
}

func encode(descriptor any) ([]byte, error) {
	text, err := json.Marshal(descriptor)
	if err != nil {
		return nil, err
	}
	e, s := envelope{Descriptor: text}, slotsOf(descriptor)
	for _, t := range s.types {
		e.Types = append(e.Types, oidOf(*t))
	}
	if t, ok := descriptor.(*schema.Table); ok && t.Bound != nil {
		for _, keyType := range t.Bound.Types {
			e.Types = append(e.Types, keyType.OID)
		}
	}
	for _, v := range s.values {
		e.Values = append(e.Values, types.AppendValue(nil, *v))
	}
	for _, list := range s.lists {
		var encoded []byte
		for _, v := range *list {
			encoded = types.AppendValue(encoded, v)
		}
		e.Values = append(e.Values, encoded)
	}
	text, err = json.Marshal(e)
	return append([]byte{formatVersion}, text...), err
}

func oidOf(t *types.Type) schema.OID {
	if t == nil {
		return 0
	}
	return t.OID
}

// decode fills in a descriptor. typeOf returns nil for a type that does not exist.
func decode(stored []byte, descriptor any, typeOf func(schema.OID) *types.Type) error {
	if len(stored) == 0 || stored[0] != formatVersion {
		return fmt.Errorf("descriptor is not in format %d: it was written by a newer version", formatVersion)
	}
	var e envelope
	if err := json.Unmarshal(stored[1:], &e); err != nil {
		return err
	}
	if err := json.Unmarshal(e.Descriptor, descriptor); err != nil {
		return err
	}
	s := slotsOf(descriptor)
	if len(e.Types) < len(s.types) || len(e.Values) != len(s.values)+len(s.lists) {
		return fmt.Errorf("descriptor has %d types and %d values, which do not fit it", len(e.Types), len(e.Values))
	}
	resolved := make([]*types.Type, len(e.Types))
	for i, oid := range e.Types {
		if resolved[i] = typeOf(oid); resolved[i] == nil && oid != 0 {
			return missingTypeError(oid)
		}
	}
	for i, t := range s.types {
		*t = resolved[i]
	}
	if err := s.fillValues(e.Values); err != nil {
		return err
	}
	switch d := descriptor.(type) {
	case *schema.Type:
		d.Seal()
	case *schema.Table:
		if d.Bound != nil {
			d.Bound.Types = resolved[len(s.types):]
			d.Bound.Seal()
		}
	}
	return nil
}

func (s *slots) fillValues(encoded [][]byte) (err error) {
	for i, v := range s.values {
		if *v, _, err = types.DecodeValue(encoded[i]); err != nil {
			return err
		}
	}
	for i, list := range s.lists {
		for rest := encoded[len(s.values)+i]; len(rest) > 0; {
			var v types.Value
			if v, rest, err = types.DecodeValue(rest); err != nil {
				return err
			}
			*list = append(*list, v)
		}
	}
	return nil
}

type missingTypeError schema.OID

func (e missingTypeError) Error() string { return fmt.Sprintf("type %d does not exist", uint32(e)) }

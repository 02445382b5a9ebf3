package types

import "math"

// How an encoded type is built.
const (
	shapeBuiltin = iota
	shapeArray
	shapeRecord
	shapeEnum
	shapeDomain
	shapeComposite
)

// AppendType encodes a type. One made at run time is encoded in full, so that another node can use
// it without a catalog.
func AppendType(dst []byte, t *Type) []byte {
	switch {
	case ByOID(t.OID) == t:
		return appendVarints(dst, shapeBuiltin, int64(t.OID))
	case t.Elem != nil:
		return AppendType(appendVarints(dst, shapeArray), t.Elem)
	case t.Class == ClassDomain:
		return appendVarints(AppendType(appendIdentity(dst, shapeDomain, t), t.DomainOf), int64(t.DomainTypmod))
	case t.Class == ClassComposite:
		return appendFields(appendIdentity(dst, shapeComposite, t), t.Fields)
	case t.Class == ClassEnum:
		dst = appendVarints(appendIdentity(dst, shapeEnum, t), int64(len(t.Labels)))
		for _, l := range t.Labels {
			dst = appendString(appendVarints(dst, int64(l.OID), int64(math.Float64bits(l.Order))), l.Label)
		}
		return dst
	}
	return appendFields(appendVarints(dst, shapeRecord), t.Fields)
}

func appendIdentity(dst []byte, shape int64, t *Type) []byte {
	dst = appendVarints(dst, shape, int64(t.OID), int64(t.Array.OID), int64(t.Namespace))
	return appendString(appendString(dst, t.Name), t.SQLName)
}

func appendFields(dst []byte, fields []Field) []byte {
	dst = appendVarints(dst, int64(len(fields)))
	for _, f := range fields {
		dst = appendVarints(AppendType(appendString(dst, f.Name), f.Type), int64(f.Typmod))
	}
	return dst
}

// DecodeType reads what AppendType wrote.
func DecodeType(src []byte) (t *Type, rest []byte, err error) {
	d := decoder{rest: src}
	if t = d.typ(); d.failed {
		return nil, nil, corrupt("type")
	}
	return t, d.rest, nil
}

func (d *decoder) typ() *Type {
	var t *Type
	switch d.varint() {
	case shapeBuiltin:
		t = ByOID(OID(d.varint()))
	case shapeArray:
		t = d.typ().Array
	case shapeRecord:
		t = RecordOf(d.fields())
	case shapeDomain:
		t = NewDomain(d.identity(), d.typ(), int32(d.varint()))
	case shapeComposite:
		t = NewComposite(d.identity(), d.fields())
	case shapeEnum:
		id, labels := d.identity(), make([]EnumLabel, d.count())
		for i := range labels {
			labels[i] = EnumLabel{OID: OID(d.varint()), Order: math.Float64frombits(uint64(d.varint())),
				Label: string(d.bytes())}
		}
		t = NewEnum(id, labels)
	}
	if t == nil {
		d.fail()
		return Unknown
	}
	return t
}

func (d *decoder) identity() Identity {
	return Identity{OID: OID(d.varint()), ArrayOID: OID(d.varint()), Namespace: OID(d.varint()),
		Name: string(d.bytes()), SQLName: string(d.bytes())}
}

func (d *decoder) fields() []Field {
	fields := make([]Field, d.count())
	for i := range fields {
		fields[i] = Field{Name: string(d.bytes()), Type: d.typ(), Typmod: int32(d.varint())}
	}
	return fields
}

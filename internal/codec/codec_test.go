package codec

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"
)

type sample struct {
	Number      uint64
	Small       uint8
	Left, Right bool
	Data        []byte
	Children    []sample
}

func (s *sample) Code(c *Coder) {
	Uint(c, &s.Number)
	Uint(c, &s.Small)
	c.Flags(&s.Left, &s.Right)
	c.Bytes(&s.Data)
	List(c, &s.Children)
}

func TestRoundTripAndEveryTruncation(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		leaf := func() sample {
			return sample{
				Number: rapid.Uint64().Draw(t, "number"), Small: rapid.Uint8().Draw(t, "small"), Left: rapid.Bool().Draw(t, "left"),
				Data: rapid.OneOf(rapid.Just([]byte(nil)), rapid.SliceOf(rapid.Byte())).Draw(t, "data"),
			}
		}
		in := leaf()
		in.Children = []sample{leaf(), leaf()}
		encoded := Append(nil, &in)
		var out sample
		if err := Decode(encoded, &out); err != nil || !bytes.Equal(Append(nil, &out), encoded) || out.Number != in.Number || (out.Data == nil) != (in.Data == nil) {
			t.Fatalf("%+v came back as %+v, %v", in, out, err)
		}
		for n := range encoded {
			if Decode(encoded[:n], new(sample)) == nil {
				t.Fatalf("the first %d of %d bytes decoded", n, len(encoded))
			}
		}
	})
}

func TestNumberTooLargeForItsField(t *testing.T) {
	if Decode([]byte{0, 0x80, 0x02, 0, 0, 0}, new(sample)) == nil {
		t.Error("256 was read into a byte")
	}
}

package txncoord

import (
	"bytes"
	"testing"

	"mangrove/internal/codec"
	"mangrove/kv"
)

// checkStable requires that whatever decodes is encoded again as something that decodes to itself.
func checkStable(t *testing.T, data []byte, first, second codec.Value) {
	if codec.Decode(data, first) != nil {
		return
	}
	encoded := codec.Append(nil, first)
	if err := codec.Decode(encoded, second); err != nil || !bytes.Equal(codec.Append(nil, second), encoded) {
		t.Fatalf("%x was encoded again as %x, which does not survive: %v", data, encoded, err)
	}
}

func FuzzEnvelope(f *testing.F) {
	for kind := range bodies {
		for size := range 16 {
			f.Add(append([]byte{1, 0, 2, 0, byte(kind)}, make([]byte, size)...))
		}
	}
	f.Add(codec.Append(nil, &Envelope{Body: &rowRequest{Ops: []op{{Kind: opLock, Mode: kv.ForUpdate, Key: []byte("k")}}, Commit: &commitRequest{}}}))
	f.Fuzz(func(t *testing.T, data []byte) { checkStable(t, data, new(Envelope), new(Envelope)) })
}

func FuzzRecord(f *testing.F) {
	holdings := []kv.Holding{{Partition: 9, Claims: []kv.Claim{{Key: []byte("k"), Edits: []kv.Edit{{Seq: 1, Value: []byte("v")}}}}}}
	for kind := range recordNothing + 1 {
		f.Add(codec.Append(nil, &record{
			Kind: kind, Holdings: holdings, Vote: &vote{Holdings: holdings}, Receipt: &receipt{}, Handover: &handover{},
			Departure: &departure{Pieces: []piece{{Holdings: holdings}}}, Landings: []landing{{}},
		}))
	}
	f.Fuzz(func(t *testing.T, data []byte) { checkStable(t, data, new(record), new(record)) })
}

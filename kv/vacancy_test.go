package kv

import "testing"

func TestKeysThatArriveInOrderNeedOneSeek(t *testing.T) {
	s, p := openStore(t)
	defer s.Close()
	const prefixes = 10
	for n := range byte(100) {
		for prefix := range byte(prefixes) {
			key := []byte{prefix, n}
			if _, known := p.vacancies.spans.find(key); !known && n > 1 {
				t.Fatalf("key %x needs a seek", key)
			}
			if vacant, err := s.Vacant(p, key); !vacant || err != nil {
				t.Fatalf("key %x is not vacant (%v)", key, err)
			}
			b := s.Batch()
			b.Write(p, 1, &Holding{Claims: []Claim{{Key: key, Edits: []Edit{{Value: key}}}}}, 10, true)
			if err := b.Commit(); err != nil {
				t.Fatal(err)
			}
			if vacant, err := s.Vacant(p, key); vacant || err != nil {
				t.Fatalf("key %x is still vacant (%v)", key, err)
			}
			p.vacancies.debt = 0
		}
	}
}

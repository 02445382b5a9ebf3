package kv

import (
	"testing"

	"pgregory.net/rapid"
)

// vacant asks about a key, and runs the survey if there is one.
func vacant(t rapid.TB, s *Store, p *Partition, key []byte) bool {
	known, survey := p.Vacant(key)
	if survey != nil {
		runSurvey(t, s, survey)
		survey.Learn()
	}
	return known
}

func runSurvey(t rapid.TB, s *Store, survey *Survey) {
	r := s.Reader()
	if survey.Run(r); r.Close() != nil {
		t.Fatal("the store failed")
	}
}

func insert(t *testing.T, s *Store, p *Partition, key []byte) {
	b := s.Batch()
	b.Write(p, 1, &Holding{Claims: []Claim{{Key: key, Edits: []Edit{{Value: key}}}}}, 10, true)
	if err := b.Commit(); err != nil {
		t.Fatal(err)
	}
}

func TestKeysThatArriveInOrderNeedNoRead(t *testing.T) {
	s, p := openStore(t)
	defer s.Close()
	for n := range byte(100) {
		for prefix := range byte(10) {
			key := []byte{prefix, n}
			if !vacant(t, s, p, key) && n > 1 {
				t.Fatalf("key %x needs a read", key)
			}
			insert(t, s, p, key)
		}
	}
}

func TestSurveyThatMissedAWriteIsDiscarded(t *testing.T) {
	s, p := openStore(t)
	defer s.Close()
	_, survey := p.Vacant([]byte{1})
	runSurvey(t, s, survey)
	insert(t, s, p, []byte{2})
	if survey.Learn(); vacant(t, s, p, []byte{2}) {
		t.Error("a key that has a row is called vacant")
	}
}

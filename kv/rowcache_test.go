package kv

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
)

func put(t *testing.T, s *Store, p *Partition, key, value []byte, at Timestamp) {
	b := s.Batch()
	b.Write(p, 1, &Holding{Claims: []Claim{{Key: key, Edits: []Edit{{Value: value}}}}}, at, at%3 == 0)
	if err := b.Commit(); err != nil {
		t.Error(err)
	}
}

func TestReaderThatMissedAWriteDoesNotCacheTheOldRow(t *testing.T) {
	s, p := openStore(t)
	defer s.Close()
	key, view := []byte("k"), p.View(Latest, nil, 0)
	put(t, s, p, key, []byte("old"), 10)
	early, late := s.Reader(), s.Reader()
	defer early.Close()
	defer late.Close()
	early.Get(&view, []byte("other"))
	put(t, s, p, key, []byte("new"), 20)
	early.Get(&view, key)
	if got := late.Get(&view, key); string(got.Value) != "new" {
		t.Fatalf("read %q", got.Value)
	}
	put(t, s, p, key, []byte("old"), 10) // a record that is applied again
	if got, cached := s.rows.get(p, key, Latest, nil); !cached || string(got.Value) != "new" {
		t.Fatalf("the cache has %q (%t)", got.Value, cached)
	}
}

// The rows are many times the cache's size, and change their own.
func TestCachedReadsNeverGoBack(t *testing.T) {
	s, p := openStore(t)
	defer s.Close()
	if err := s.rows.close(); err != nil {
		t.Fatal(err)
	}
	s.rows, _ = newRowCache(0)
	row := func(key int, at Timestamp) []byte { return bytes.Repeat(fmt.Append(nil, key, at), int(at%40)) }
	view := p.View(Latest, nil, 0)
	var written [200]atomic.Uint64
	var done atomic.Bool
	var readers sync.WaitGroup
	for seed := range uint64(3) {
		readers.Go(func() {
			for random := rand.New(rand.NewPCG(seed, 0)); !done.Load(); {
				key := random.IntN(1 + random.IntN(len(written)))
				floor, r := Timestamp(written[key].Load()), s.Reader()
				if got := r.Get(&view, []byte{byte(key)}); got.Commit < floor || !bytes.Equal(got.Value, row(key, got.Commit)) {
					t.Errorf("key %d is %q at %d, and was written at %d", key, got.Value, got.Commit, floor)
				}
				_ = r.Close()
			}
		})
	}
	random := rand.New(rand.NewPCG(9, 0))
	for at := Timestamp(1); at < 20000 && !t.Failed(); at++ {
		key := random.IntN(1 + random.IntN(len(written)))
		put(t, s, p, []byte{byte(key)}, row(key, at), at)
		written[key].Store(uint64(at))
	}
	done.Store(true)
	readers.Wait()
}

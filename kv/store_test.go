package kv

import (
	"bytes"
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"pgregory.net/rapid"
)

var anyKey = rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, suffixSize, 0xff}), 1, 3)

func TestVersionsSortByKeyAndThenNewestFirst(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := anyKey.Draw(t, "a"), anyKey.Draw(t, "b")
		x, y := Timestamp(rapid.Uint64().Draw(t, "x")), Timestamp(rapid.Uint64().Draw(t, "y"))
		left, right := appendVersion(rowPrefix(nil, 7, a), x), appendVersion(rowPrefix(nil, 7, b), y)
		order := compareKeys(left, right)
		if want := cmp.Or(bytes.Compare(a, b), cmp.Compare(y, x)); order != want {
			t.Fatalf("order %d, want %d", order, want)
		}
		if between := comparer.Separator(nil, left, right); order < 0 && (compareKeys(left, between) > 0 || compareKeys(between, right) >= 0) {
			t.Fatalf("%x does not separate %x from %x", between, left, right)
		}
	})
}

func openStore(t rapid.TB) (*Store, *Partition) {
	s, err := Open(Options{FS: vfs.NewMem(), Memory: 32 << 20, Logger: slog.New(slog.DiscardHandler), Fail: func(err error) { panic(err) }})
	if err != nil {
		t.Fatal(err)
	}
	b := s.Batch()
	p := b.Create(7, Ownership{Stream: 2, Epoch: 1})
	if err := b.Commit(); err != nil {
		t.Fatal(err)
	}
	return s, p
}

func collectAll(t rapid.TB, s *Store, horizon Timestamp) {
	for c := s.Collect(horizon); c != nil; c = s.Collect(horizon) {
		if err := c.Run(); err != nil {
			t.Fatal(err)
		}
		s.Collected(c)
	}
}

var everything = Span{Start: []byte{}, End: bytes.Repeat([]byte{0xff}, 4)}

// TestAgainstModel commits, stages, rolls back and collects at random. Every snapshot at or above the
// horizon must read as it did, and in the end only the live rows may be left.
func TestAgainstModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, p := openStore(t)
		defer s.Close()
		history, now := []map[string]string{{}}, func(n int) Timestamp { return Timestamp(10 * n) }
		for step := range rapid.IntRange(1, 25).Draw(t, "steps") {
			n, xid := step+1, XID(step+1)
			rows, h := maps.Clone(history[step]), Holding{Staged: rapid.Bool().Draw(t, "staged")}
			for _, key := range rapid.SliceOfNDistinct(anyKey, 1, 4, func(k []byte) string { return string(k) }).Draw(t, "keys") {
				e := Edit{Seq: 1, Deleted: rapid.Bool().Draw(t, "delete"), Value: fmt.Append(nil, n)}
				r, view := s.Reader(), p.View(Latest, nil, 0)
				claim := Claim{Key: key, Edits: []Edit{e}}
				if old := r.Get(&view, key); r.Close() == nil && old.Exists() {
					claim.Replaces = old.Stored
				}
				if h.Claims, rows[string(key)] = append(h.Claims, claim), string(e.Value); e.Deleted {
					delete(rows, string(key))
				}
			}
			b := s.Batch()
			if h.Staged {
				b.Stage(p, xid, h.Claims, now(n)-5)
				h.Claims = nil
			}
			if h.Staged && rapid.Bool().Draw(t, "roll back") {
				b.Unstage(p, xid)
				rows = history[step]
			} else {
				b.Write(p, xid, &h, now(n), rapid.Bool().Draw(t, "newest"))
			}
			if history = append(history, rows); b.Commit() != nil || s.LearnGap(p, Span{anyKey.Draw(t, "gap"), everything.End}) != nil {
				t.Fatal("the store failed")
			}
			for _, key := range rapid.SliceOfN(anyKey, 0, 4).Draw(t, "inserts") {
				if vacant(t, s, p, key) && rows[string(key)] != "" {
					t.Fatalf("key %x has a row, and is called vacant", key)
				}
			}
			collectAll(t, s, now(rapid.IntRange(0, n).Draw(t, "horizon")))
			for at := int(s.Horizon() / 10); at <= n; at++ {
				checkSnapshot(t, s, p, now(at), history[at])
			}
		}
		collectAll(t, s, now(len(history)))
		left := 0
		start, end := rowBounds(p.ID)
		if err := each(s.db, start, end, func(_, _ []byte) error { left++; return nil }); err != nil || left != len(history[len(history)-1]) {
			t.Fatalf("%d versions are left of %d rows (%v)", left, len(history[len(history)-1]), err)
		}
	})
}

func checkSnapshot(t *rapid.T, s *Store, p *Partition, at Timestamp, rows map[string]string) {
	r, view := s.Reader(), p.View(at, nil, 0)
	defer r.Close()
	want := slices.Sorted(maps.Keys(rows))
	for _, key := range append(want, string(anyKey.Draw(t, "read"))) {
		if got, row := r.Get(&view, []byte(key)), rows[key]; got.Exists() != (row != "") || got.Exists() && string(got.Value) != row {
			t.Fatalf("at %d key %x reads as %+v, want %q", at, key, got, row)
		}
	}
	for _, reverse := range []bool{false, true} {
		var got []string
		r.Scan(&view, everything, reverse, nil, func(key, value []byte) bool {
			if got = append(got, string(key)); rows[string(key)] != string(value) || !bytes.Equal(p.SkipGap(key), key) {
				t.Fatalf("at %d key %x has %q, or is in a gap", at, key, value)
			}
			return true
		})
		if !slices.Equal(got, want) {
			t.Fatalf("at %d the keys are %x, want %x", at, got, want)
		}
		slices.Reverse(want)
	}
}

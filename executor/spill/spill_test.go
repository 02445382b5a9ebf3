package spill

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"mangrove/sql/pgerr"
)

func TestSorterIsStableAtEverySize(t *testing.T) {
	for name, c := range map[string]struct {
		budget       int64
		count, limit int
		spills       bool
	}{
		"memory":       {64 << 20, 5000, 0, false},
		"one merge":    {1 << 20, 20000, 0, true},
		"merge passes": {1, 100000, 0, true},
		"top n":        {1 << 20, 100000, 10, false},
		"large top n":  {1, 20000, 3000, true},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			budget := NewBudget(c.budget, dir)
			area := &Area{Budget: budget}
			sorter := NewSorter(area)
			sorter.Limit = c.limit
			random := rand.New(rand.NewPCG(1, 2))
			var want [][2][]byte
			for i := range c.count {
				key := binary.BigEndian.AppendUint16(make([]byte, random.IntN(12)), uint16(random.IntN(500)))
				payload := binary.BigEndian.AppendUint32(make([]byte, 60), uint32(i))
				want = append(want, [2][]byte{key, payload})
				if !sorter.Admits(key) {
					continue
				}
				if err := sorter.Add(key, payload); err != nil {
					t.Fatal(err)
				}
			}
			slices.SortStableFunc(want, func(a, b [2][]byte) int { return bytes.Compare(a[0], b[0]) })
			if c.limit > 0 {
				want = want[:c.limit]
			}
			enough := errors.New("enough")
			err := sorter.Each(func(key, payload []byte) error {
				if !bytes.Equal(key, want[0][0]) || !bytes.Equal(payload, want[0][1]) {
					t.Fatalf("got %x %x, want %x", key, payload, want[0])
				}
				if want = want[1:]; len(want) == 0 {
					return enough
				}
				return nil
			})
			if !errors.Is(err, enough) {
				t.Fatalf("%d records missing: %v", len(want), err)
			}
			if _, disk := area.Usage(); (disk > 0) != c.spills {
				t.Errorf("wrote %d bytes to disk", disk)
			}
			area.Close()
			if files, _ := os.ReadDir(dir); budget.Used() != 0 || len(files) != 0 {
				t.Errorf("left %d bytes claimed and %d files", budget.Used(), len(files))
			}
		})
	}
}

func TestTapeReadsWhileItGrows(t *testing.T) {
	area := &Area{Budget: NewBudget(1, t.TempDir())}
	defer area.Close()
	tape := NewTape(area)
	reader := tape.Reader()
	read := uint32(0)
	for i := range uint32(50000) {
		if err := tape.Append(nil, binary.BigEndian.AppendUint32(nil, i)); err != nil {
			t.Fatal(err)
		}
		for i%7001 < 3 || i == 49999 {
			ok, err := reader.Next()
			if err != nil {
				t.Fatal(err)
			}
			if !ok {
				break
			}
			if got := binary.BigEndian.Uint32(reader.Payload); got != read {
				t.Fatalf("record %d reads as %d", read, got)
			}
			read++
		}
	}
	if _, disk := area.Usage(); read != 50000 || disk == 0 {
		t.Errorf("read %d records, %d bytes on disk", read, disk)
	}
}

func TestRequireFailsPastTheBudget(t *testing.T) {
	area := &Area{Budget: NewBudget(1<<20, "")}
	if err := area.Require(900 << 10); err != nil {
		t.Fatal(err)
	}
	if err := area.Require(900 << 10); !pgerr.Is(err, pgerr.OutOfMemory) {
		t.Errorf("got %v, want 53200", err)
	}
}

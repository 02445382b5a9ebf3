package copy

import (
	"bytes"
	"fmt"
	"testing"
	"testing/iotest"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// fuzzReader requires of any file that it gives rows or an error for the client, the same however its
// bytes arrive, and that rows which were read can be written and read again.
func fuzzReader(f *testing.F, clauses []string, seeds ...string) {
	var all []*Options
	for i, clause := range clauses {
		all = append(all, options(f, clause))
		for _, seed := range seeds {
			f.Add(uint8(i), []byte(seed))
		}
	}
	same := func(a, b [][]types.Value) bool {
		for i := range min(len(a), len(b)) {
			if !types.Identical(types.NewList(a[i]), types.NewList(b[i])) {
				return false
			}
		}
		return len(a) == len(b)
	}
	binary := options(f, "FORMAT binary")
	f.Fuzz(func(t *testing.T, choice uint8, data []byte) {
		o := all[int(choice)%len(all)]
		rows, err := readAll(bytes.NewReader(data), o)
		if pgerr.Is(err, pgerr.InternalError) {
			t.Fatal(err)
		}
		trickled, trickleErr := readAll(iotest.OneByteReader(bytes.NewReader(data)), o)
		if fmt.Sprint(err) != fmt.Sprint(trickleErr) || !same(rows, trickled) {
			t.Fatalf("whole: %d rows, %v; a byte at a time: %d rows, %v", len(rows), err, len(trickled), trickleErr)
		}
		var file bytes.Buffer
		w, err := NewWriter(binary, types.DefaultEnv(), func(data []byte) error { _, err := file.Write(data); return err })
		for i := 0; i < len(rows) && err == nil; i++ {
			err = w.Row(rows[i])
		}
		if err != nil || w.Close() != nil {
			t.Fatal(err)
		}
		if again, err := readAll(&file, binary); err != nil || !same(rows, again) {
			t.Fatalf("%d rows came back as %d: %v", len(rows), len(again), err)
		}
	})
}

func FuzzText(f *testing.F) {
	fuzzReader(f, []string{"FORMAT text", "DELIMITER '|', NULL '', HEADER match", "ENCODING 'WIN1252'"},
		"1\tZoë\t\\N\n2\t\\x41\\101\\\n\t\\t\n\\.\n", "\xef\xbb\xbfid|name|city\r\n1|a\\|b|\r\n", "1\t\xeb\tb\r")
}

func FuzzCSV(f *testing.F) {
	fuzzReader(f, []string{"FORMAT csv", "FORMAT csv, HEADER match", `FORMAT csv, QUOTE '''', ESCAPE '\', FORCE_NULL (name), FORCE_NOT_NULL (city), ENCODING 'latin1'`},
		"1,\"a\"\"\nb\",\n\\.\n", "\xef\xbb\xbfid,name,city\r\n1,\"\",Köln\r\n", "1,'a\\'b',''\r")
}

func FuzzBinary(f *testing.F) {
	const header = "PGCOPY\n\xff\r\n\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00"
	fuzzReader(f, []string{"FORMAT binary"},
		header+"\x00\x03"+"\x00\x00\x00\x04\x00\x00\x00\x01"+"\x00\x00\x00\x02Al"+"\xff\xff\xff\xff"+"\xff\xff", header+"\x00\x03\x7f\xff\xff\xff")
}

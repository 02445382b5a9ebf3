package copy

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"mangrove/sql/charset"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

var people = []Column{{"id", types.Int4, -1}, {"name", types.Text, -1}, {"city", types.Text, -1}}

func options(t interface{ Fatal(...any) }, clause string) *Options {
	tree, err := parser.ParseOne("COPY t FROM STDIN (" + clause + ")")
	if err != nil {
		t.Fatal(err)
	}
	o, err := ParseOptions(tree.GetCopyStmt(), people, charset.UTF8)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func readAll(source io.Reader, o *Options) (rows [][]types.Value, err error) {
	r := NewReader(source, "t", o, types.DefaultEnv())
	for {
		row := make([]types.Value, len(people))
		if more, err := r.Next(row); !more {
			return rows, err
		}
		rows = append(rows, row)
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for _, test := range []struct{ clause, data string }{
		{"FORMAT csv", "1,Zoë,Köln\n2,Al,Rio\n"},
		{"FORMAT csv", "\xef\xbb\xbf1,Zoë,Köln\r\n2,Al,Rio"},
		{"FORMAT csv, HEADER match", "\xef\xbb\xbf\"id\",name,city\r1,Zoë,\"Köln\"\r2,Al,Rio\r"},
		{"FORMAT text, ENCODING 'latin1'", "1\tZo\xeb\tK\xf6ln\r\n2\tAl\tRio\r\n\\.\r\n"},
	} {
		rows, err := readAll(iotest.OneByteReader(strings.NewReader(test.data)), options(t, test.clause))
		if err != nil || len(rows) != 2 || rows[0][0].Int() != 1 || rows[0][1].Text() != "Zoë" || rows[0][2].Text() != "Köln" || rows[1][2].Text() != "Rio" {
			t.Errorf("%q: got %v, %v", test.data, rows, err)
		}
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	for _, test := range []struct{ clause, data, where, hint string }{
		{"FORMAT csv", "\xff\xfe1\x00,\x00", "line 1, column id", "UTF-16"},
		{"FORMAT csv, ENCODING 'latin1'", "1\x00,\x00a\x00", "line 1, column id", "UTF-16"},
		{"FORMAT csv", "1,a,b\n2,\"a,b\",K\xf6ln\n", "line 2, column city", "WIN1252"},
		{"FORMAT csv, ENCODING 'latin1'", "\xef\xbb\xbf1,a,b\n", "line 1", "UTF8"},
		{"FORMAT csv", "1;a;b\n", "line 1, column id", "DELIMITER ';'"},
		{"FORMAT text", "1,a,b\n", "line 1, column id", "FORMAT csv"},
		{"FORMAT csv", "id,name,city\n", "line 1, column id", "HEADER"},
		{"FORMAT csv, HEADER", "Staff list\nid,name,city\n", "line 2, column id", "lines above"},
		{"FORMAT csv", "1,\"a\nb\",c\n\n", "line 3", "empty"},
		{"FORMAT csv, HEADER", "City,id,name\nRio,1,Al\n", "line 2, column id", "(city, id, name)"},
		{"FORMAT csv", "1,a,b,\n", "line 1", `after column "city"`},
		{"FORMAT csv", "1,5\" nail,b\n2,a,b\n", "line 3", `column "name" is never closed`},
		{"FORMAT csv", "PK\x03\x04\x14\x00", "line 1", "spreadsheet"},
		{"FORMAT text", "1\ta\tb\\.\n2\ta\tb\n", "line 1", "backslash"},
	} {
		_, err := readAll(strings.NewReader(test.data), options(t, test.clause))
		if err == nil {
			t.Errorf("%q was accepted", test.data)
		} else if e := pgerr.From(err); !strings.Contains(e.Where, test.where) || !strings.Contains(e.Hint, test.hint) {
			t.Errorf("%q: got %s, in %q, with the hint %q", test.data, e.Message, e.Where, e.Hint)
		}
	}
}

type endless byte

func (e endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(e)
	}
	return len(p), nil
}

func TestAnEndlessLineIsRefused(t *testing.T) {
	if _, err := readAll(endless('x'), options(t, "FORMAT text")); !pgerr.Is(err, pgerr.ProgramLimitExceeded) {
		t.Fatal(err)
	}
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	text := rapid.OneOf(rapid.Just(types.Null), rapid.Map(rapid.StringOf(rapid.RuneFrom([]rune("a\\.N\",'|\t\r\n\bé "))), types.NewText))
	rapid.Check(t, func(t *rapid.T) {
		o := options(t, rapid.SampledFrom([]string{
			"FORMAT text", "DELIMITER '|', HEADER", "FORMAT csv", "FORMAT binary", `FORMAT csv, QUOTE '''', ESCAPE '\', NULL 'N', ENCODING 'latin1'`,
		}).Draw(t, "options"))
		var file bytes.Buffer
		w, err := NewWriter(o, types.DefaultEnv(), func(data []byte) error { _, err := file.Write(data); return err })
		var want [][]types.Value
		for i := range rapid.IntRange(0, 4).Draw(t, "rows") {
			want = append(want, []types.Value{types.NewInt(int64(i)), text.Draw(t, "name"), text.Draw(t, "city")})
			if err == nil {
				err = w.Row(want[i])
			}
		}
		if err != nil || w.Close() != nil {
			t.Fatal(err)
		}
		data := file.String()
		got, err := readAll(iotest.HalfReader(&file), o)
		if err != nil || len(got) != len(want) {
			t.Fatalf("%q: %d rows, %v", data, len(got), err)
		}
		for i := range want {
			if !types.Identical(types.NewList(got[i]), types.NewList(want[i])) {
				t.Fatalf("%q: row %d differs", data, i)
			}
		}
	})
}

package charset

import (
	"testing"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func TestLookup(t *testing.T) {
	for name, want := range map[string]string{"utf-8": "UTF8", "'UTF-8'": "UTF8", "UNICODE": "UTF8", "ISO_8859-1": "LATIN1", "Windows-1252": "WIN1252"} {
		if c, err := Lookup(name); err != nil || c == nil || c.Name != want {
			t.Errorf("Lookup(%q) = %v, %v; want %s", name, c, err, want)
		}
	}
	if c, err := Lookup("klingon"); c != nil || err != nil {
		t.Errorf("an unknown name gave %v, %v", c, err)
	}
	if _, err := Lookup("SJIS"); !pgerr.Is(err, pgerr.FeatureNotSupported) {
		t.Errorf("a multibyte encoding gave %v", err)
	}
}

func TestDecode(t *testing.T) {
	for _, test := range []struct{ encoding, in, want string }{
		{"WIN1252", "\x80 caf\xe9", "€ café"},
		{"LATIN1", "\x85\xff", "\u0085ÿ"},
		{"UTF8", "a\xe9bc", `invalid byte sequence for encoding "UTF8": 0xe9 0x62 0x63`},
		{"UTF8", "a\x00", `invalid byte sequence for encoding "UTF8": 0x00`},
		{"WIN1252", "\x81", `character with byte sequence 0x81 in encoding "WIN1252" has no equivalent in encoding "UTF8"`},
	} {
		c, _ := Lookup(test.encoding)
		decoded, err := c.Decode([]byte(test.in))
		got := string(decoded)
		if err != nil {
			got = pgerr.From(err).Message
		}
		if got != test.want {
			t.Errorf("%s %q: got %q, want %q", test.encoding, test.in, got, test.want)
		}
	}
}

func TestBinaryArraysTravelInTheClientsEncoding(t *testing.T) {
	latin1, _ := Lookup("LATIN1")
	env, array := types.DefaultEnv(), types.NewList([]types.Value{types.NewText("é"), types.Null, types.NewText("")})
	sent, err := latin1.AppendBinary(nil, types.Text.Array, env, array)
	if want := "\x00\x00\x00\x01\xe9\xff\xff\xff\xff\x00\x00\x00\x00"; err != nil || string(sent[20:]) != want {
		t.Fatalf("sent %q, %v", sent, err)
	}
	if back, err := latin1.ParseBinary(types.Text.Array, env, sent); err != nil || !types.Identical(back, array) {
		t.Fatalf("read back %v, %v", back, err)
	}
}

package charset

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// Charset is one of PostgreSQL's encodings.
type Charset struct {
	Name    string
	aliases string           // spaced, as normalize spells them
	table   *charmap.Charmap // nil if bytes pass through as UTF-8
}

// UTF8 is the server's encoding.
var UTF8 = &Charset{Name: "UTF8", aliases: "unicode"}

var charsets = []*Charset{
	UTF8,
	{"SQL_ASCII", "", nil},
	{"LATIN1", "iso88591", charmap.ISO8859_1},
	{"LATIN2", "iso88592", charmap.ISO8859_2},
	{"LATIN3", "iso88593", charmap.ISO8859_3},
	{"LATIN4", "iso88594", charmap.ISO8859_4},
	{"LATIN5", "iso88599", charmap.ISO8859_9},
	{"LATIN6", "iso885910", charmap.ISO8859_10},
	{"LATIN7", "iso885913", charmap.ISO8859_13},
	{"LATIN8", "iso885914", charmap.ISO8859_14},
	{"LATIN9", "iso885915", charmap.ISO8859_15},
	{"LATIN10", "iso885916", charmap.ISO8859_16},
	{"ISO_8859_5", "", charmap.ISO8859_5},
	{"ISO_8859_6", "", charmap.ISO8859_6},
	{"ISO_8859_7", "", charmap.ISO8859_7},
	{"ISO_8859_8", "", charmap.ISO8859_8},
	{"KOI8R", "koi8", charmap.KOI8R},
	{"KOI8U", "", charmap.KOI8U},
	{"WIN866", "windows866 alt", charmap.CodePage866},
	{"WIN874", "windows874", charmap.Windows874},
	{"WIN1250", "windows1250", charmap.Windows1250},
	{"WIN1251", "windows1251 win", charmap.Windows1251},
	{"WIN1252", "windows1252", charmap.Windows1252},
	{"WIN1253", "windows1253", charmap.Windows1253},
	{"WIN1254", "windows1254", charmap.Windows1254},
	{"WIN1255", "windows1255", charmap.Windows1255},
	{"WIN1256", "windows1256", charmap.Windows1256},
	{"WIN1257", "windows1257", charmap.Windows1257},
	{"WIN1258", "windows1258", charmap.Windows1258},
}

const multibyte = " eucjp euccn euckr euctw eucjis2004 muleinternal sjis shiftjis big5 gbk uhc gb18030 johab shiftjis2004 "

func normalize(name string) string {
	return strings.Map(func(r rune) rune {
		if r >= 'a' && r <= 'z' || r >= '0' && r <= '9' {
			return r
		}
		return -1
	}, strings.ToLower(name))
}

// Lookup finds an encoding by any of its names. It returns nil for a name that PostgreSQL does not
// know either, and 0A000 for one that it does.
func Lookup(name string) (*Charset, error) {
	key := normalize(name)
	if key == "" {
		return nil, nil
	}
	for _, c := range charsets {
		if key == normalize(c.Name) || strings.Contains(" "+c.aliases+" ", " "+key+" ") {
			return c, nil
		}
	}
	if strings.Contains(multibyte, " "+key+" ") {
		return nil, pgerr.Unsupported("the multibyte encoding %s", strings.ToUpper(name))
	}
	return nil, nil
}

// Converts reports whether text in c differs from text in UTF-8.
func (c *Charset) Converts() bool { return c.table != nil }

// Decode returns text as valid UTF-8 with no zero byte. The result may be text itself.
func (c *Charset) Decode(text []byte) ([]byte, error) {
	if c.table == nil {
		return text, types.CheckUTF8(types.NewBytes(text).Text())
	}
	if plainASCII(text) {
		return text, nil
	}
	out := make([]byte, 0, len(text)+len(text)/4)
	for _, b := range text {
		r := c.table.DecodeByte(b)
		if r == 0 {
			return nil, invalidSequence(c, []byte{0})
		}
		if r == utf8.RuneError {
			return nil, untranslatable([]byte{b}, c, UTF8)
		}
		out = utf8.AppendRune(out, r)
	}
	return out, nil
}

// EncodeTail converts buf[start:] from UTF-8 in place. No character grows.
func (c *Charset) EncodeTail(buf []byte, start int) ([]byte, error) {
	if c.table == nil {
		return buf, nil
	}
	end := start
	for i := start; i < len(buf); end++ {
		r, size := utf8.DecodeRune(buf[i:])
		b, ok := c.table.EncodeRune(r)
		if !ok {
			return buf[:start], untranslatable(buf[i:i+size], UTF8, c)
		}
		buf[end] = b
		i += size
	}
	return buf[:end], nil
}

// AppendLossy appends text with a question mark for each character that c lacks. It is for names and
// messages, which have to reach the client somehow.
func (c *Charset) AppendLossy(dst []byte, text string) []byte {
	for _, r := range text {
		switch {
		case r == 0:
			dst = append(dst, '?')
		case c.table == nil:
			dst = utf8.AppendRune(dst, r)
		default:
			b, ok := c.table.EncodeRune(r)
			if !ok {
				b = '?'
			}
			dst = append(dst, b)
		}
	}
	return dst
}

func plainASCII(text []byte) bool {
	for _, b := range text {
		if b-1 >= utf8.RuneSelf-1 {
			return false
		}
	}
	return true
}

func invalidSequence(c *Charset, sequence []byte) error {
	return pgerr.New(pgerr.CharacterNotInRepertoire, `invalid byte sequence for encoding "%s": %s`, c.Name, hex(sequence))
}

func untranslatable(sequence []byte, from, to *Charset) error {
	return pgerr.New(pgerr.UntranslatableCharacter,
		`character with byte sequence %s in encoding "%s" has no equivalent in encoding "%s"`, hex(sequence), from.Name, to.Name)
}

func hex(sequence []byte) string { return fmt.Sprintf("% #x", sequence) }

package copy

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"mangrove/sql/charset"
	"mangrove/sql/pgerr"
)

const saveAsUTF8 = "Save it as UTF-8."

var foreignFiles = []struct{ start, kind, advice string }{
	{"\xff\xfe\x00\x00", "UTF-32", saveAsUTF8},
	{"\x00\x00\xfe\xff", "UTF-32", saveAsUTF8},
	{"\xff\xfe", "UTF-16", saveAsUTF8},
	{"\xfe\xff", "UTF-16", saveAsUTF8},
	{"\x1f\x8b", "compressed with gzip", "Decompress it first."},
	{"PK\x03\x04", "a zip archive or a spreadsheet", "Save it as CSV."},
	{"\xd0\xcf\x11\xe0", "a spreadsheet", "Save it as CSV."},
	{signature, "in binary COPY format", "Use FORMAT binary."},
}

// refuseForeignFile recognises data that is not text by its first bytes, which a single-byte encoding
// would otherwise load as letters.
func (r *Reader) refuseForeignFile() error {
	for _, file := range foreignFiles {
		if bytes.HasPrefix(r.unread, []byte(file.start)) {
			return r.foreignFileError(file.kind, file.advice)
		}
	}
	if start := r.unread; len(start) >= 4 && (start[0] == 0) != (start[1] == 0) && (start[0] == 0) == (start[2] == 0) && (start[1] == 0) == (start[3] == 0) {
		return r.foreignFileError("UTF-16", saveAsUTF8)
	}
	return nil
}

func (r *Reader) foreignFileError(kind, advice string) error {
	r.lineNumber = 1
	e := badFormat("the data is not text in encoding %s", r.encoding.Name)
	if _, err := r.encoding.Decode(r.unread[:min(len(r.unread), len(signature))]); err != nil {
		e = pgerr.From(err)
	}
	return r.columnErrorIfAny(e, 0).WithHint("The file seems to be %s. %s", kind, advice)
}

func (r *Reader) columnErrorIfAny(e *pgerr.Error, column int) *pgerr.Error {
	if column < 0 || column >= len(r.columns) {
		return e
	}
	return r.columnError(e, column, nil)
}

// encodingError finds the column that holds the bytes which line's encoding does not allow.
func (r *Reader) encodingError(err error, line []byte) error {
	column, quoted, start := 0, false, 0
	for i, b := range line {
		if r.csv && b == r.quote {
			quoted = !quoted
		}
		if b == r.delimiter && !quoted && (r.csv || i == 0 || line[i-1] != '\\') {
			if _, err := r.encoding.Decode(line[start:i]); err != nil {
				break
			}
			column, start = column+1, i+1
		}
	}
	r.line = nil
	e := r.columnErrorIfAny(pgerr.From(err), column)
	switch {
	case bytes.Count(line, []byte{0}) > len(line)/4:
		return e.WithHint("The file seems to be UTF-16 or UTF-32. %s", saveAsUTF8)
	case bytes.IndexByte(line, 0) >= 0:
		return e.WithHint("Text cannot hold a zero byte.")
	case r.encoding == charset.UTF8:
		return e.WithHint("The file is not UTF-8. Name its encoding, as in ENCODING 'WIN1252' or ENCODING 'LATIN1'.")
	}
	return e.WithHint("The file is not %s. Name its encoding with the ENCODING option.", r.encoding.Name)
}

// explain adds the likely cause to an error about the line that has just been split.
func (r *Reader) explain(e *pgerr.Error) *pgerr.Error {
	if hint := r.likelyCause(); hint != "" {
		e.Hint = hint
	}
	return e
}

func (r *Reader) likelyCause() string {
	line, expected := string(r.line), len(r.columns)
	switch {
	case strings.Trim(line, " \t,;\x1a") == "":
		return "The line is empty. Remove it from the file."
	case r.lineNumber == 1 && strings.HasPrefix(strings.ToLower(strings.TrimPrefix(line, `"`)), "sep="):
		return "The line is a spreadsheet's note of the delimiter. Remove it, and use the DELIMITER option."
	}
	if r.headerNames != nil {
		return fmt.Sprintf("The header has other columns, or another order. List them after the table's name: (%s).", strings.Join(r.headerNames, ", "))
	}
	if len(r.fields) != expected {
		if hint := r.otherDelimiter(line); hint != "" {
			return hint
		}
	}
	names := 0
	for i, f := range r.fields[:min(len(r.fields), expected)] {
		if strings.EqualFold(strings.Trim(string(f.text), `" `), r.columns[i].Name) {
			names++
		}
	}
	switch {
	case 2*names > expected && r.lineNumber == 1:
		return "The line looks like a header. Use the HEADER option."
	case 2*names > expected:
		return "The line looks like a header. Only the first line can be one: remove the lines above it."
	case len(r.fields) > expected:
		return fmt.Sprintf("The line goes on after %s. Look for a delimiter at its end, or within a value that is not quoted.", r.describeField(expected-1))
	case len(r.fields) < expected:
		return fmt.Sprintf("The line has %d of %d fields. Look for a title, a comment or a value that is split across lines.", len(r.fields), expected)
	case !r.csv && strings.HasPrefix(line, `"`):
		return "The line has quoted fields. Use FORMAT csv."
	}
	return ""
}

func (r *Reader) columnsNamedByFields() (names []string) {
	inOrder := len(r.fields) == len(r.columns)
	for i, f := range r.fields {
		at := slices.IndexFunc(r.columns, func(c Column) bool { return strings.EqualFold(c.Name, string(f.text)) })
		if at < 0 {
			return nil
		}
		names, inOrder = append(names, r.columns[at].Name), inOrder && at == i
	}
	if inOrder {
		return nil
	}
	return names
}

func (r *Reader) otherDelimiter(line string) string {
	for _, other := range []struct{ character, name, option string }{
		{"\t", "tabs", `DELIMITER E'\t'`}, {";", "semicolons", "DELIMITER ';'"}, {"|", "vertical bars", "DELIMITER '|'"}, {",", "commas", "DELIMITER ','"},
	} {
		if n := strings.Count(line, other.character); other.character[0] != r.delimiter && n >= max(1, len(r.columns)-1) {
			if other.character == "," && !r.csv {
				other.option = "FORMAT csv"
			}
			return fmt.Sprintf("The delimiter seems to be wrong: the fields are separated by %s. Use %s.", other.name, other.option)
		}
	}
	return ""
}

func (r *Reader) describeField(i int) string {
	if i < 0 || i >= len(r.columns) {
		return "the last column"
	}
	return `column "` + r.columns[i].Name + `"`
}

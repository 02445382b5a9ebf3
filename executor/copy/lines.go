package copy

import (
	"bytes"
	"strconv"

	"mangrove/sql/charset"
)

// readLine sets r.line to the next row's text in UTF-8, without its ending. It returns false at the
// end of the data or at the marker for it.
func (r *Reader) readLine() (bool, error) {
	r.line = nil
	r.lineNumber++
	length, err := r.findLineEnd()
	if err != nil || len(r.unread) == 0 {
		return false, err
	}
	line := r.unread[:length:length]
	r.unread = r.unread[min(length+len(r.ending), len(r.unread)):]
	if r.ending == "" {
		r.unread = nil
	}
	if string(line) == `\.` {
		return false, nil
	}
	if r.line, err = r.encoding.Decode(line); err != nil {
		return false, r.encodingError(err, line)
	}
	return true, nil
}

// findLineEnd reads until a whole row is unread, and returns its length.
func (r *Reader) findLineEnd() (int, error) {
	special := byte('\\')
	if r.csv {
		special = r.quote
	}
	// Most lines hold nothing that could hide their ending.
	if r.ending == "\n" {
		if end := bytes.IndexByte(r.unread, '\n'); end >= 0 &&
			bytes.IndexByte(r.unread[:end], special) < 0 && bytes.IndexByte(r.unread[:end], '\r') < 0 {
			return end, nil
		}
	}
	quoted := false
	for i := 0; ; i++ {
		if i+2 > len(r.unread) {
			if err := r.fill(i + 2); err != nil {
				return 0, err
			}
			if i >= len(r.unread) {
				return len(r.unread), nil
			}
		}
		switch b := r.unread[i]; {
		case !r.csv && b == '\\', quoted && r.escapes(r.unread[i:]):
			i++
		case r.csv && b == r.quote:
			quoted = !quoted
		case b != '\n' && b != '\r':
		case !quoted:
			return i, r.checkEnding(r.unread[i:])
		case b == '\n' && r.ending != "\r", b == '\r' && r.ending == "\r":
			r.lineNumber++
		}
	}
}

// escapes reports whether text starts with an escaped character, given that it is within quotes.
func (r *Reader) escapes(text []byte) bool {
	return len(text) > 1 && text[0] == r.escape && (text[1] == r.quote || text[1] == r.escape)
}

// checkEnding insists that every line ends as the first does, since a stray one is more likely to be data.
func (r *Reader) checkEnding(rest []byte) error {
	if r.ending == "" {
		r.ending = string(rest[:1])
		if bytes.HasPrefix(rest, []byte("\r\n")) {
			r.ending = "\r\n"
		}
	}
	if len(rest) >= len(r.ending) && string(rest[:len(r.ending)]) == r.ending {
		return nil
	}
	name, escape := "newline", `\n`
	if rest[0] == '\r' {
		name, escape = "carriage return", `\r`
	}
	const mixed = "If it ends the line, the file mixes line endings: save it with one kind."
	if r.csv {
		return badFormat("unquoted %s found in data", name).WithDetail(mixed).WithHint("Use quoted CSV field to represent %s.", name)
	}
	return badFormat("literal %s found in data", name).WithDetail(mixed).WithHint(`Use "%s" to represent %s.`, escape, name)
}

// split sets r.fields from r.line. It stops after the first field too many.
func (r *Reader) split() error {
	r.fields = r.fields[:0]
	special, cut := byte('\\'), (*Reader).cutEscaped
	if r.csv {
		special, cut = r.quote, (*Reader).cutQuoted
	}
	plain := bytes.IndexByte(r.line, special) < 0
	for rest := r.line; len(r.fields) <= len(r.columns); {
		end := bytes.IndexByte(rest, r.delimiter)
		if end < 0 {
			end = len(rest)
		}
		f := field{text: rest[:end], null: string(rest[:end]) == r.null}
		if !plain && !f.null && bytes.IndexByte(f.text, special) >= 0 {
			var err error
			if f.text, end, err = cut(r, rest); err != nil {
				return err
			}
		}
		r.fields = append(r.fields, f)
		if end == len(rest) {
			break
		}
		rest = rest[end+1:]
	}
	return nil
}

// cutQuoted returns the CSV field that rest starts with, and where it ends.
func (r *Reader) cutQuoted(rest []byte) (text []byte, end int, err error) {
	if closing := bytes.IndexByte(rest[1:], r.quote) + 1; rest[0] == r.quote && r.escape == r.quote && closing > 0 &&
		(closing+1 == len(rest) || rest[closing+1] == r.delimiter) {
		return rest[1:closing], closing + 1, nil
	}
	quoted := false
	for ; end < len(rest) && (quoted || rest[end] != r.delimiter); end++ {
		switch {
		case quoted && r.escapes(rest[end:]):
			end++
			text = append(text, rest[end])
		case rest[end] == r.quote:
			quoted = !quoted
		default:
			text = append(text, rest[end])
		}
	}
	if quoted {
		return nil, 0, badFormat("unterminated CSV quoted field").
			WithHint("A quote in %s is never closed. Quote the whole field, and escape the quotes within it.", r.describeField(len(r.fields)))
	}
	return text, end, nil
}

const (
	controlLetters    = "bfnrtv"
	controlCharacters = "\b\f\n\r\t\v"
)

// cutEscaped returns the text-format field that rest starts with, and where it ends.
func (r *Reader) cutEscaped(rest []byte) (text []byte, end int, err error) {
	for ; end < len(rest) && rest[end] != r.delimiter; end++ {
		b := rest[end]
		if b == '\\' {
			if end++; end == len(rest) {
				break
			}
			if rest[end] == '.' {
				return nil, 0, badFormat("end-of-copy marker corrupt").WithHint(`Write a backslash in the data as "\\".`)
			}
			var length int
			b, length = unescape(rest[end:])
			end += length - 1
		}
		text = append(text, b)
	}
	// An escape can spell any byte.
	text, err = charset.UTF8.Decode(text)
	return text, end, err
}

// unescape reads what follows a backslash.
func unescape(escape []byte) (b byte, length int) {
	if i := bytes.IndexByte([]byte(controlLetters), escape[0]); i >= 0 {
		return controlCharacters[i], 1
	}
	start, base, digits := 0, 8, "01234567"
	if escape[0] == 'x' {
		start, base, digits = 1, 16, "0123456789abcdefABCDEF"
	}
	length = start
	for length < min(3, len(escape)) && bytes.IndexByte([]byte(digits), escape[length]) >= 0 {
		length++
	}
	if length == start {
		return escape[0], 1
	}
	n, _ := strconv.ParseUint(string(escape[start:length]), base, 16)
	return byte(n), length
}

package sqltest

import (
	"encoding/hex"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5/pgproto3"
)

// Wire sends one message for each line of script, all at once, and returns every message that the
// server answers with. The script ends with sync or query. A name of - is the empty one.
//
//	parse NAME[:OID,...] SQL
//	bind PORTAL STATEMENT[:binary] [VALUE|NULL|0xHEX ...]
//	describe S|P NAME
//	execute PORTAL [ROWS]
//	close S|P NAME
//	query SQL
//	flush
//	sync
func (c *Conn) Wire(script string, show Show) string {
	var messages []pgproto3.FrontendMessage
	answers := 0
	for line := range strings.Lines(script) {
		message := c.parseMessage(strings.TrimSpace(line))
		switch message.(type) {
		case *pgproto3.Sync, *pgproto3.Query:
			answers++
		}
		messages = append(messages, message)
	}
	c.Send(messages...)
	show.Messages = true
	var out strings.Builder
	for range answers {
		out.WriteString(c.Answer(show, ""))
	}
	return out.String()
}

func (c *Conn) parseMessage(line string) pgproto3.FrontendMessage {
	next := func() (word string) {
		word, line, _ = strings.Cut(line, " ")
		return word
	}
	nextName := func() (name, suffix string) {
		name, suffix, _ = strings.Cut(next(), ":")
		return strings.TrimPrefix(name, "-"), suffix
	}
	verb := next()
	switch verb {
	case "parse":
		name, oids := nextName()
		message := &pgproto3.Parse{Name: name, Query: line}
		for oid := range strings.FieldsFuncSeq(oids, func(r rune) bool { return r == ',' }) {
			message.ParameterOIDs = append(message.ParameterOIDs, c.number(oid))
		}
		return message
	case "bind":
		portal, _ := nextName()
		statement, format := nextName()
		message := &pgproto3.Bind{DestinationPortal: portal, PreparedStatement: statement}
		if format == "binary" {
			message.ResultFormatCodes = []int16{1}
		}
		for word := range strings.FieldsSeq(line) {
			value, code := c.parameter(word)
			message.Parameters = append(message.Parameters, value)
			message.ParameterFormatCodes = append(message.ParameterFormatCodes, code)
		}
		return message
	case "describe", "close":
		kind := next()[0]
		name, _ := nextName()
		if verb == "close" {
			return &pgproto3.Close{ObjectType: kind, Name: name}
		}
		return &pgproto3.Describe{ObjectType: kind, Name: name}
	case "execute":
		portal, _ := nextName()
		return &pgproto3.Execute{Portal: portal, MaxRows: c.number("0" + line)}
	case "query":
		return &pgproto3.Query{String: line}
	case "flush":
		return &pgproto3.Flush{}
	case "sync":
		return &pgproto3.Sync{}
	}
	c.t.Fatalf("unknown message %q", verb)
	return nil
}

func (c *Conn) parameter(word string) (value []byte, format int16) {
	if digits, binary := strings.CutPrefix(word, "0x"); binary {
		value, err := hex.DecodeString(digits)
		check(c.t, err)
		return value, 1
	}
	if word == "NULL" {
		return nil, 0
	}
	return []byte(word), 0
}

func (c *Conn) number(text string) uint32 {
	n, err := strconv.ParseUint(text, 10, 32)
	check(c.t, err)
	return uint32(n)
}

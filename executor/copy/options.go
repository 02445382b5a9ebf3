package copy

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/settings"
	"mangrove/sql/charset"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// Column is a field of each row.
type Column struct {
	Name   string
	Type   *types.Type
	Typmod int32
}

// Options say how rows are spelled.
type Options struct {
	Binary bool

	columns                  []Column
	csv                      bool
	header, matchHeader      bool
	delimiter, quote, escape byte
	null                     string
	encoding                 *charset.Charset
	encodingGiven            bool
	// One for each column.
	forceQuote, forceNotNull, forceNull []bool
}

// given holds a statement's options by name.
type given map[string]*pg.Node

var optionNames = strings.Fields("format freeze delimiter null header quote escape force_quote force_not_null force_null encoding")

// ParseOptions checks a COPY statement's options. The encoding is the client's unless they name one.
func ParseOptions(statement *pg.CopyStmt, columns []Column, client *charset.Charset) (*Options, error) {
	g := given{}
	for _, node := range statement.Options {
		option := node.GetDefElem()
		if !slices.Contains(optionNames, option.Defname) {
			return nil, pgerr.New(pgerr.SyntaxError, `option "%s" not recognized`, option.Defname).At(option.Location)
		}
		if g.has(option.Defname) {
			return nil, pgerr.New(pgerr.SyntaxError, "conflicting or redundant options").At(option.Location)
		}
		if option.Arg == nil && option.Defname != "header" && option.Defname != "freeze" {
			return nil, pgerr.New(pgerr.SyntaxError, "%s requires a parameter", option.Defname)
		}
		g[option.Defname] = option.Arg
	}
	o := &Options{columns: columns, encoding: client}
	for _, step := range []func(given, bool) error{o.parseFormat, o.parseHeader, o.parseCharacters, o.parseColumnLists} {
		if err := step(g, statement.IsFrom); err != nil {
			return nil, err
		}
	}
	return o, nil
}

func (g given) has(name string) bool {
	_, ok := g[name]
	return ok
}

func (g given) text(name, otherwise string) string {
	if !g.has(name) {
		return otherwise
	}
	switch arg := g[name].GetNode().(type) {
	case nil:
		return "true"
	case *pg.Node_Integer:
		return strconv.Itoa(int(arg.Integer.Ival))
	case *pg.Node_Float:
		return arg.Float.Fval
	case *pg.Node_Boolean:
		return strconv.FormatBool(arg.Boolean.Boolval)
	case *pg.Node_AStar:
		return "*"
	}
	return g[name].GetString_().GetSval()
}

func (o *Options) parseFormat(g given, _ bool) error {
	format := g.text("format", "text")
	o.csv, o.Binary = format == "csv", format == "binary"
	if !o.csv && !o.Binary && format != "text" {
		return pgerr.New(pgerr.InvalidParameterValue, `COPY format "%s" not recognized`, format)
	}
	for _, name := range []string{"delimiter", "null"} {
		if o.Binary && g.has(name) {
			return pgerr.New(pgerr.SyntaxError, "cannot specify %s in BINARY mode", strings.ToUpper(name))
		}
	}
	for _, name := range []string{"quote", "escape", "force_quote", "force_not_null", "force_null"} {
		if !o.csv && g.has(name) {
			return unsupported("COPY " + strings.ReplaceAll(name, "_", " ") + " available only in CSV mode")
		}
	}
	if _, ok := settings.ParseBool(g.text("freeze", "off")); !ok {
		return pgerr.New(pgerr.SyntaxError, "freeze requires a Boolean value")
	}
	if o.encodingGiven = g.has("encoding"); o.encodingGiven {
		var err error
		if o.encoding, err = charset.Lookup(g.text("encoding", "")); err != nil {
			return err
		}
		if o.encoding == nil {
			return pgerr.New(pgerr.InvalidParameterValue, `argument to option "encoding" must be a valid encoding name`)
		}
	}
	return nil
}

func (o *Options) parseHeader(g given, from bool) error {
	text := g.text("header", "off")
	on, ok := settings.ParseBool(text)
	o.matchHeader = strings.EqualFold(text, "match")
	switch o.header = on || o.matchHeader; {
	case o.matchHeader && !from:
		return unsupported(`cannot use "` + text + `" with HEADER in COPY TO`)
	case !ok && !o.matchHeader:
		return pgerr.New(pgerr.SyntaxError, `header requires a Boolean value or "match"`)
	case o.header && o.Binary:
		return unsupported("cannot specify HEADER in BINARY mode")
	}
	return nil
}

func (o *Options) parseCharacters(g given, _ bool) error {
	delimiter, null := "\t", `\N`
	if o.csv {
		delimiter, null = ",", ""
	}
	delimiter, o.null = g.text("delimiter", delimiter), g.text("null", null)
	quote := g.text("quote", `"`)
	escape := g.text("escape", quote)
	invalid := func(message string) error { return pgerr.New(pgerr.InvalidParameterValue, "%s", message) }
	switch {
	case len(delimiter) != 1:
		return unsupported("COPY delimiter must be a single one-byte character")
	case delimiter == "\r" || delimiter == "\n":
		return invalid("COPY delimiter cannot be newline or carriage return")
	case strings.ContainsAny(o.null, "\r\n"):
		return invalid("COPY null representation cannot use newline or carriage return")
	case !o.csv && strings.Contains(`\.abcdefghijklmnopqrstuvwxyz0123456789`, delimiter):
		return invalid(`COPY delimiter cannot be "` + delimiter + `"`)
	case len(quote) != 1:
		return unsupported("COPY quote must be a single one-byte character")
	case o.csv && delimiter == quote:
		return invalid("COPY delimiter and quote must be different")
	case len(escape) != 1:
		return unsupported("COPY escape must be a single one-byte character")
	case strings.Contains(o.null, delimiter):
		return unsupported("COPY delimiter must not appear in the NULL specification")
	case o.csv && strings.Contains(o.null, quote):
		return unsupported("CSV quote character must not appear in the NULL specification")
	}
	o.delimiter, o.quote, o.escape = delimiter[0], quote[0], escape[0]
	return nil
}

func (o *Options) parseColumnLists(g given, from bool) error {
	switch {
	case from && g.has("force_quote"):
		return unsupported("COPY force quote only available using COPY TO")
	case !from && g.has("force_not_null"):
		return unsupported("COPY force not null only available using COPY FROM")
	case !from && g.has("force_null"):
		return unsupported("COPY force null only available using COPY FROM")
	}
	var errs [3]error
	o.forceQuote, errs[0] = o.columnSet(g, "force_quote")
	o.forceNotNull, errs[1] = o.columnSet(g, "force_not_null")
	o.forceNull, errs[2] = o.columnSet(g, "force_null")
	return cmp.Or(errs[:]...)
}

func (o *Options) columnSet(g given, option string) ([]bool, error) {
	arg := g[option]
	if arg.GetAStar() != nil {
		return slices.Repeat([]bool{true}, len(o.columns)), nil
	}
	if arg != nil && arg.GetList() == nil {
		return nil, pgerr.New(pgerr.InvalidParameterValue, `argument to option "%s" must be a list of column names`, option)
	}
	set := make([]bool, len(o.columns))
	for _, item := range arg.GetList().GetItems() {
		name := item.GetString_().GetSval()
		i := slices.IndexFunc(o.columns, func(c Column) bool { return c.Name == name })
		if i < 0 {
			return nil, pgerr.New(pgerr.InvalidColumnReference, `%s column "%s" not referenced by COPY`, strings.ToUpper(option), name)
		}
		set[i] = true
	}
	return set, nil
}

func unsupported(message string) error { return pgerr.New(pgerr.FeatureNotSupported, "%s", message) }

package parser

import (
	"errors"
	"strings"
	"sync"

	pg "github.com/pganalyze/pg_query_go/v6"
	grammar "github.com/pganalyze/pg_query_go/v6/parser"
	"google.golang.org/protobuf/proto"

	"mangrove/sql/pgerr"
)

// The limits on a statement.
const (
	MaxBytes   = 16 << 20
	MaxNesting = 1000
)

// messagesPerLevel is more than the protobuf messages that one level of nesting can cost.
const messagesPerLevel = 64

// Parse returns the statements of sql, which is valid UTF-8. Locations in the trees, and positions
// in errors, are byte offsets into it.
func Parse(sql string) ([]*pg.RawStmt, error) {
	if len(sql) > MaxBytes {
		return nil, pgerr.New(pgerr.ProgramLimitExceeded, "statement is too long").
			WithDetail("A statement may have at most %d bytes.", MaxBytes)
	}
	if strings.IndexByte(sql, 0) >= 0 {
		return nil, pgerr.New(pgerr.CharacterNotInRepertoire, `invalid byte sequence for encoding "UTF8": 0x00`)
	}
	if err := checkNesting(sql); err != nil {
		return nil, err
	}
	encoded, err := grammar.ParseToProtobuf(sql)
	if err != nil {
		return nil, grammarError(sql, err)
	}
	var tree pg.ParseResult
	if err := (proto.UnmarshalOptions{RecursionLimit: MaxNesting * messagesPerLevel}).Unmarshal(encoded, &tree); err != nil {
		return nil, pgerr.New(pgerr.CharacterNotInRepertoire, `invalid byte sequence for encoding "UTF8"`)
	}
	return tree.Stmts, nil
}

// CountTokens measures the size of sql's tree without building it.
func CountTokens(sql string) (count int) {
	l := lexer{sql: sql}
	for kind := l.next(); kind != endToken; kind = l.next() {
		if count++; kind == operatorToken {
			count += operatorsIn(l.text()) - 1
		}
	}
	return count
}

// ParseOne returns the only statement of sql.
func ParseOne(sql string) (*pg.Node, error) {
	statements, err := Parse(sql)
	if err != nil {
		return nil, err
	}
	if len(statements) != 1 {
		return nil, pgerr.New(pgerr.SyntaxError, "expected one statement, found %d", len(statements))
	}
	return statements[0].Stmt, nil
}

// ParseExpr parses one expression. Its locations are not offsets into sql.
func ParseExpr(sql string) (*pg.Node, error) {
	statement, err := ParseOne("SELECT " + sql)
	if err != nil {
		return nil, err
	}
	targets := statement.GetSelectStmt().GetTargetList()
	if len(targets) != 1 {
		return nil, pgerr.New(pgerr.SyntaxError, "expected one expression, found %d", len(targets))
	}
	return targets[0].GetResTarget().Val, nil
}

// treeVersion is the grammar's version, without which the deparser refuses a tree.
var treeVersion = sync.OnceValue(func() int32 {
	empty, _ := pg.Parse("")
	return empty.GetVersion()
})

// Deparse returns SQL for a statement that came from Parse, possibly with edits.
func Deparse(statement *pg.Node) (string, error) {
	sql, err := pg.Deparse(&pg.ParseResult{Version: treeVersion(), Stmts: []*pg.RawStmt{{Stmt: statement}}})
	if err != nil {
		return "", pgerr.Unsupported("storing this statement").WithDetail("%s", err)
	}
	return sql, nil
}

// DeparseExpr returns SQL that ParseExpr reads back as expr.
func DeparseExpr(expr *pg.Node) (string, error) {
	sql, err := Deparse(&pg.Node{Node: &pg.Node_SelectStmt{SelectStmt: &pg.SelectStmt{
		TargetList: []*pg.Node{pg.MakeResTargetNodeWithVal(expr, -1)},
		Op:         pg.SetOperation_SETOP_NONE,
	}}})
	return strings.TrimPrefix(sql, "SELECT "), err
}

// grammarCodes recovers the SQLSTATEs that the library drops, for errors other than syntax errors.
var grammarCodes = []struct {
	text string
	code pgerr.Code
}{
	{"memory exhausted", pgerr.StatementTooComplex},
	{"frame start", pgerr.WindowingError},
	{"frame end", pgerr.WindowingError},
	{"invalid byte sequence", pgerr.CharacterNotInRepertoire},
	{"precision for type float", pgerr.InvalidParameterValue},
	{"not yet implemented", pgerr.FeatureNotSupported},
	{"not implemented", pgerr.FeatureNotSupported},
	{"no longer supported", pgerr.FeatureNotSupported},
	{"constraints cannot be marked", pgerr.FeatureNotSupported},
	{"is only supported for", pgerr.FeatureNotSupported},
	{"not supported on recursive views", pgerr.FeatureNotSupported},
	{"cannot include schema elements", pgerr.FeatureNotSupported},
	{"role name \"", pgerr.ReservedName},
	{"cannot be used as a role name here", pgerr.ReservedName},
	{"unrecognized partitioning strategy", pgerr.InvalidParameterValue},
	{"for hash partition provided more than once", pgerr.DuplicateObject},
}

func grammarError(sql string, err error) error {
	failure, ok := errors.AsType[*grammar.Error](err)
	if !ok {
		return err
	}
	e := pgerr.New(pgerr.SyntaxError, "%s", failure.Message)
	own, _, _ := strings.Cut(failure.Message, " at or near ")
	for _, known := range grammarCodes {
		if strings.Contains(own, known.text) {
			e.Code = known.code
			break
		}
	}
	if failure.Cursorpos > 0 {
		e.Position = byteOffset(sql, failure.Cursorpos-1) + 1
	}
	return e
}

func byteOffset(s string, characters int) int {
	for offset := range s {
		if characters == 0 {
			return offset
		}
		characters--
	}
	return len(s)
}

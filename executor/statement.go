package executor

import (
	"encoding/binary"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
)

// kind is how a statement runs.
type kind uint8

const (
	emptyKind kind = iota
	queryKind
	controlKind
	definitionKind
	utilityKind
)

// statement is what is known of a statement's text without a catalog. Sessions share it.
type statement struct {
	kind kind
	// source is the client's whole string, which locations in tree refer to. Both are empty for a
	// shape, which stands for every text that differs only in its literals.
	source string
	tree   *pg.Node
	// query is the part of tree that is planned: all of it, or what EXPLAIN and its like wrap.
	query *pg.Node
	// label is the text for statistics and the log. It has no literal of a query, and no password.
	label  string
	secret bool
	// parameterized allows $1 and its kin, for which the client declared these types or zeros.
	parameterized bool
	declared      []uint32

	// next is the statement that follows in the same simple query.
	next *statement

	plans atomic.Pointer[[]*planned]
	stats atomic.Pointer[statsEntry]
}

// shown returns the text that pg_stat_activity may show.
func (st *statement) shown() string {
	for each := st; each != nil; each = each.next {
		if each.secret {
			return each.label
		}
	}
	return st.source
}

const (
	// Statements above largeParseBytes are parsed one at a time, since the parser needs a hundred times their size.
	largeParseBytes = 1 << 20
	// treeBytesPerToken is about what a long list's tree keeps alive while its statement runs.
	treeBytesPerToken = 128
	// minTreeBytes lets a node with little memory still take the batches that drivers send.
	minTreeBytes = 256 << 20
)

func (s *Session) parse(source string) ([]*pg.RawStmt, error) {
	s.engine.counters.parses.Add(1)
	if len(source) > largeParseBytes {
		s.engine.largeParse.Lock()
		defer s.engine.largeParse.Unlock()
	}
	return parser.Parse(source)
}

// parseAll returns the first statement of source, which is of emptyKind if there is none.
func (s *Session) parseAll(source string) (*statement, error) {
	trees, err := s.parse(source)
	if err != nil || len(trees) == 0 {
		return &statement{source: source}, err
	}
	var first *statement
	for i := len(trees) - 1; i >= 0; i-- {
		text := source[trees[i].StmtLocation:]
		if length := trees[i].StmtLen; length > 0 {
			text = text[:length]
		}
		st := newStatement(source, trees[i].Stmt, text)
		st.next, first = first, st
	}
	return first, nil
}

func newStatement(source string, tree *pg.Node, text string) *statement {
	st := &statement{kind: utilityKind, source: source, tree: tree, query: plannedPart(tree)}
	command, defines := ddl.Classify(tree)
	switch {
	case defines:
		st.kind = definitionKind
	case tree.GetTransactionStmt() != nil:
		st.kind = controlKind
	case st.query == tree:
		st.kind = queryKind
	}
	var shape parser.Shape
	switch st.secret = st.kind != queryKind && passwordClause.MatchString(text); {
	case st.secret:
		st.label = strings.TrimSpace(command.Tag + " <a statement with a password>")
	case shape.Scan(text):
		st.label = shapeLabel(shape.Key)
	default:
		st.label = excerpt(strings.TrimSpace(text), labelBytes)
	}
	return st
}

// passwordClause errs on the side of hiding a statement about roles, mappings or subscriptions.
var passwordClause = regexp.MustCompile(`(?i)password\s*('|e'|u&'|\$|=|/\*|--)`)

// plannedPart returns the query that tree is or wraps, or nil.
func plannedPart(tree *pg.Node) *pg.Node {
	switch node := tree.Node.(type) {
	case *pg.Node_SelectStmt:
		if _, into := ddl.Classify(tree); into {
			return nil
		}
		return tree
	case *pg.Node_InsertStmt, *pg.Node_UpdateStmt, *pg.Node_DeleteStmt, *pg.Node_MergeStmt:
		return tree
	case *pg.Node_ExplainStmt:
		return plannedPart(node.ExplainStmt.Query)
	case *pg.Node_DeclareCursorStmt:
		return plannedPart(node.DeclareCursorStmt.Query)
	case *pg.Node_CreateTableAsStmt:
		return plannedPart(node.CreateTableAsStmt.Query)
	}
	return nil
}

const labelBytes = 2 << 10

// shapeLabel numbers the places in a shape's key where literals were.
func shapeLabel(key []byte) string {
	var label []byte
	for i, n := 0, 0; i < len(key) && len(label) <= labelBytes; i++ {
		if key[i] != 0 {
			label = append(label, key[i])
			continue
		}
		i, n = i+1, n+1
		label = strconv.AppendInt(append(label, '$'), int64(n), 10)
	}
	return excerpt(strings.Trim(string(label), "; \t\r\n"), labelBytes)
}

// excerpt copies the start of text, so that the rest can be collected.
func excerpt(text string, limit int) string {
	return strings.Clone(strings.ToValidUTF8(text[:min(len(text), limit)], ""))
}

// statementsOf returns the statements of a simple query. If it returns a shape, s.shape has the literals.
func (s *Session) statementsOf(source string) (*statement, error) {
	if s.shape.Scan(source) && len(s.shape.Key) <= maxCachedBytes {
		st := s.engine.statements.get(s.shape.Key)
		if st == nil {
			st = &statement{kind: queryKind, label: shapeLabel(s.shape.Key)}
			s.engine.statements.put(s.shape.Key, st)
		}
		// SELECT INTO has the shape of a query, and is found out when it is first parsed.
		if st.kind == queryKind {
			return st, nil
		}
	}
	if len(source) > maxCachedBytes {
		return s.parseAll(source)
	}
	s.key = append(append(s.key[:0], 0), source...)
	if st := s.engine.statements.get(s.key); st != nil {
		return st, nil
	}
	st, err := s.parseAll(source)
	if err == nil && st.worthCaching() {
		s.engine.statements.put(s.key, st)
	}
	return st, err
}

// statementFor returns the one statement of a Parse message.
func (s *Session) statementFor(text []byte, declared []uint32) (*statement, error) {
	cacheable := len(text) <= maxCachedBytes
	if cacheable {
		// No shape starts with a zero byte, and no other text with two.
		s.key = binary.AppendUvarint(append(s.key[:0], 0, 0), uint64(len(declared)))
		for _, oid := range declared {
			s.key = binary.AppendUvarint(s.key, uint64(oid))
		}
		s.key = append(s.key, text...)
		if st := s.engine.statements.get(s.key); st != nil {
			return st, nil
		}
	}
	s.source = string(text)
	st, err := s.parseAll(s.source)
	if err != nil {
		return nil, err
	}
	if st.next != nil {
		return nil, pgerr.New(pgerr.SyntaxError, "cannot insert multiple commands into a prepared statement")
	}
	st.parameterized, st.declared = true, declared
	if cacheable && st.worthCaching() {
		s.engine.statements.put(s.key, st)
	}
	return st, nil
}

func (st *statement) worthCaching() bool {
	for ; st != nil; st = st.next {
		if st.kind == definitionKind || st.secret {
			return false
		}
	}
	return true
}

package sqltext

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"
	"google.golang.org/protobuf/proto"

	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func (w *walker) expression(root proto.Message, s *scope) {
	Walk(root, func(m proto.Message) bool {
		switch m := m.(type) {
		case *pg.SelectStmt:
			w.query(m, s)
			return false
		case *pg.ColumnRef:
			w.columnRef(m, s)
			return false
		case *pg.TypeName:
			w.typeName(m)
		case *pg.FuncCall:
			castSequenceArgument(m)
		case *pg.TypeCast:
			if literal := m.Arg.GetAConst().GetSval(); literal != nil && isRegclass(m.TypeName) {
				w.relationLiteral(literal)
			}
		}
		return true
	})
}

func (w *walker) expressions(s *scope, lists ...[]*pg.Node) {
	for _, list := range lists {
		for _, node := range list {
			w.expression(node, s)
		}
	}
}

func lastName(names []*pg.Node) string {
	if len(names) == 0 {
		return ""
	}
	return names[len(names)-1].GetString_().GetSval()
}

// SplitName returns the last two parts of a dotted name. The qualifier may be empty.
func SplitName(parts []string) (qualifier, name string) {
	if n := len(parts); n > 1 {
		return parts[n-2], parts[n-1]
	}
	return "", strings.Join(parts, "")
}

func isRegclass(t *pg.TypeName) bool {
	return lastName(t.Names) == "regclass" && len(t.ArrayBounds) == 0
}

// castSequenceArgument spells out the cast by which nextval('s') is bound to a sequence for good.
func castSequenceArgument(call *pg.FuncCall) {
	switch lastName(call.Funcname) {
	case "nextval", "currval", "setval":
		if len(call.Args) > 0 && call.Args[0].GetAConst().GetSval() != nil {
			cast := &pg.TypeCast{Arg: call.Args[0], TypeName: &pg.TypeName{Names: Names("regclass"), Typemod: -1}}
			call.Args[0] = &pg.Node{Node: &pg.Node_TypeCast{TypeCast: cast}}
		}
	}
}

func (w *walker) relationLiteral(literal *pg.String) {
	parts, _ := types.ParseName(literal.Sval)
	oid, _ := w.From.RelationOID(SplitName(parts))
	if t := w.To.Table(oid); t != nil {
		w.uses[schema.Dependency{OID: oid}] = true
		literal.Sval = QualifiedName(w.To, t.Namespace, t.Name)
	}
}

// QualifiedName returns an object's name with its schema, quoted as needed.
func QualifiedName(c *schema.Catalog, namespace schema.OID, name string) string {
	return builtin.QuoteIdent(c.Namespace(namespace).Name) + "." + builtin.QuoteIdent(name)
}

func (w *walker) typeName(name *pg.TypeName) {
	t, _ := w.From.Type(SplitName(Strings(name.Names)))
	if t == nil || t.OID < schema.FirstUserOID {
		return
	}
	if w.From.Catalog.Type(t.OID) == nil && t.Elem != nil {
		t, name.ArrayBounds = t.Elem, []*pg.Node{pg.MakeIntNode(-1)}
	}
	if d := w.To.Type(t.OID); d != nil {
		w.uses[schema.Dependency{OID: d.OID}] = true
		name.Names = Names(w.To.Namespace(d.Namespace).Name, d.Name)
	}
}

func (w *walker) columnRef(ref *pg.ColumnRef, s *scope) {
	last := len(ref.Fields) - 1
	names, star := Strings(ref.Fields), ref.Fields[last].GetAStar() != nil
	if last == 0 {
		if c := s.column(names[0]); c != nil {
			ref.Fields = w.reference(c, s)
		} else if whole := s.source(names); whole != nil && !star {
			ref.Fields = Names(whole.newAlias)
		}
		return
	}
	from := s.source(names[:last])
	if from == nil {
		return
	}
	if c := columnNamed(from.columns, names[last]); c != nil && !star {
		ref.Fields = w.reference(c, s)
	} else {
		ref.Fields = append(s.qualifier(from), ref.Fields[last])
	}
}

// reference returns the fields of a reference to c that no column added later can capture.
func (w *walker) reference(c *column, s *scope) []*pg.Node {
	w.use(c)
	return append(s.qualifier(c.source), pg.MakeStrNode(c.newName))
}

func (w *walker) use(c *column) {
	if c.origin.OID != 0 {
		w.uses[c.origin] = true
	}
}

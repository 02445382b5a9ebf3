package ddl

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/ddl/sqltext"
	"mangrove/kv"
	"mangrove/planner"
	"mangrove/sql/builtin"
	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// newType starts the descriptor of an enum or a domain.
func (s *statement) newType(names []*pg.Node) (*schema.Type, error) {
	name, err := rangeVar(names)
	if err != nil {
		return nil, err
	}
	n, err := s.creationNamespace(name)
	if err != nil {
		return nil, err
	}
	if err := s.typeExists(n.OID, name.Relname); err != nil {
		return nil, err
	}
	return &schema.Type{Header: s.header(name.Relname, schema.ClassType, n.OID), Namespace: n.OID, ArrayOID: s.newOID()}, nil
}

// putType stores a type and has everything that holds its old *types.Type take the new one.
func (s *statement) putType(t *schema.Type) {
	if t.SQLName = builtin.QuoteIdent(t.Name); s.cat().Namespace(t.Namespace).Name != "public" {
		t.SQLName = sqltext.QualifiedName(s.cat(), t.Namespace, t.Name)
	}
	s.lock(t.OID, kv.ForUpdate)
	s.put(t.Seal())
	relink := func(held **types.Type) { *held = s.cat().TypeByOID((*held).OID) }
	for _, user := range s.cat().Users(t.OID) {
		switch user := cloneObject(s.cat().Object(user.Head().OID)).(type) {
		case *schema.Type:
			if user.Base != nil && s.cat().TypeByOID(user.Base.OID) != user.Base {
				relink(&user.Base)
				s.putType(user)
			}
		case *schema.Table:
			relinkTable(user, relink)
			s.put(user)
		}
	}
}

func relinkTable(t *schema.Table, relink func(**types.Type)) {
	for _, c := range t.Columns {
		relink(&c.Type)
	}
	keys := [][]schema.IndexKey{}
	for _, x := range t.Indexes {
		keys = append(keys, x.Keys)
	}
	if t.PartitionKey != nil {
		keys = append(keys, t.PartitionKey.Keys)
	}
	for _, list := range keys {
		for i := range list {
			relink(&list[i].Type)
		}
	}
	if t.Bound != nil {
		t.Bound = new(*t.Bound)
		t.Bound.Types = slices.Clone(t.Bound.Types)
		for i := range t.Bound.Types {
			relink(&t.Bound.Types[i])
		}
	}
}

func labelIndex(t *schema.Type, label string) int {
	return slices.IndexFunc(t.Labels, func(l types.EnumLabel) bool { return l.Label == label })
}

func checkLabel(label string) error {
	if len(label) > maxName {
		return pgerr.New(pgerr.InvalidName, "invalid enum label \"%s\"", label).WithDetail("Labels must be %d bytes or less.", maxName)
	}
	return nil
}

func errNoLabel(label string) error {
	return pgerr.New(pgerr.InvalidParameterValue, "\"%s\" is not an existing enum label", label)
}

func (s *statement) createEnum(n *pg.CreateEnumStmt) error {
	t, err := s.newType(n.TypeName)
	if err != nil {
		return err
	}
	seen := map[string]bool{}
	for i, label := range sqltext.Strings(n.Vals) {
		if err := checkLabel(label); err != nil {
			return err
		}
		if seen[label] {
			return pgerr.New(pgerr.UniqueViolation, "enum label \"%s\" is listed more than once", label)
		}
		seen[label], t.Labels = true, append(t.Labels, types.EnumLabel{OID: s.newOID(), Label: label, Order: float64(i + 1)})
	}
	s.putType(t)
	return nil
}

func (s *statement) alterEnum(n *pg.AlterEnumStmt) error {
	t, err := s.ownedType(n.TypeName, pg.ObjectType_OBJECT_TYPE)
	switch {
	case err != nil:
		return err
	case t.Base != nil:
		return pgerr.New(pgerr.WrongObjectType, "%s is not an enum", t.SQLName)
	case n.OldVal != "" && labelIndex(t, n.OldVal) < 0:
		return errNoLabel(n.OldVal)
	case labelIndex(t, n.NewVal) >= 0:
		return s.skipExisting(n.SkipIfNewValExists, pgerr.New(pgerr.DuplicateObject, "enum label \"%s\" already exists", n.NewVal))
	}
	if err := checkLabel(n.NewVal); err != nil {
		return err
	}
	if t = t.Clone(); n.OldVal == "" {
		return s.addLabel(t, n)
	}
	t.Labels[labelIndex(t, n.OldVal)].Label = n.NewVal
	s.putType(t)
	return s.respellLabel(t.OID, n.OldVal, n.NewVal, map[schema.OID]bool{})
}

func (s *statement) addLabel(t *schema.Type, n *pg.AlterEnumStmt) error {
	at := len(t.Labels)
	if n.NewValNeighbor != "" {
		if at = labelIndex(t, n.NewValNeighbor); at < 0 {
			return errNoLabel(n.NewValNeighbor)
		}
		if n.NewValIsAfter {
			at++
		}
	}
	order := 1.0
	switch {
	case len(t.Labels) == 0:
	case at == 0:
		order = t.Labels[0].Order - 1
	case at == len(t.Labels):
		order = t.Labels[at-1].Order + 1
	default:
		low, high := t.Labels[at-1].Order, t.Labels[at].Order
		if order = (low + high) / 2; order == low || order == high {
			return pgerr.New(pgerr.ProgramLimitExceeded, "too many labels have been added between \"%s\" and \"%s\"", t.Labels[at-1].Label, t.Labels[at].Label)
		}
	}
	t.Labels = slices.Insert(t.Labels, at, types.EnumLabel{OID: s.newOID(), Label: n.NewVal, Order: order})
	s.putType(t)
	return nil
}

// respellLabel follows a renamed label into the stored SQL of all that use an object, however indirectly.
func (s *statement) respellLabel(oid schema.OID, old, label string, seen map[schema.OID]bool) error {
	return each(s.cat().Users(oid), func(o schema.Object) (err error) {
		if seen[o.Head().OID] {
			return nil
		}
		seen[o.Head().OID] = true
		edited := cloneObject(s.cat().Object(o.Head().OID))
		respell := func(e **schema.Expr, r planner.ExprRequest) {
			if *e != nil && err == nil {
				*e, err = s.respellExpr(*e, r, old, label)
			}
		}
		switch t := edited.(type) {
		case *schema.Type:
			respell(&t.Default, planner.ExprRequest{Place: planner.InDefault, Type: t.Base, Typmod: t.BaseTypmod})
			for _, k := range t.Checks {
				respell(&k.Check, planner.ExprRequest{Place: planner.InDomainCheck, Value: t.Base})
			}
		case *schema.Table:
			t.Exprs(func(e **schema.Expr) {
				r := planner.ExprRequest{Place: planner.InTransform, Table: t}
				if c := find(t.Columns, func(c *schema.Column) bool { return e == &c.Default }); c != nil {
					r.Type, r.Typmod = c.Type, c.Typmod
				}
				respell(e, r)
			})
			if t.View != nil && err == nil {
				err = s.respellView(t.View, old, label)
			}
		}
		if err != nil {
			return err
		}
		s.lock(o.Head().OID, kv.ForUpdate)
		s.put(edited)
		return s.respellLabel(o.Head().OID, old, label, seen)
	})
}

// respell replaces the literals that the binder no longer takes for labels. Only it knows their types.
func respell(node *pg.Node, old, label string, bind func() error) error {
	for {
		err := bind()
		if !pgerr.Is(err, pgerr.InvalidTextRepresentation) {
			return nil // any other fault is not the label's
		}
		replaced := false
		forStringLiterals(node, func(literal *pg.A_Const) {
			if int(literal.Location)+1 == pgerr.From(err).Position && literal.GetSval().Sval == old {
				literal.GetSval().Sval, replaced = label, true
			}
		})
		if !replaced {
			return pgerr.Unsupported("renaming enum label \"%s\" while an array literal in a view, default or constraint holds it", old)
		}
	}
}

func (s *statement) respellExpr(e *schema.Expr, r planner.ExprRequest, old, label string) (_ *schema.Expr, err error) {
	if r.Expr, err = parser.ParseExpr(e.SQL); err != nil {
		return nil, err
	}
	if err := respell(r.Expr, old, label, func() error { _, err := planner.BindExpr(s.storedPlanning(), r); return err }); err != nil {
		return nil, err
	}
	sql, err := sqltext.DeparseExpr(r.Expr)
	return &schema.Expr{SQL: sql, Uses: e.Uses}, err
}

func (s *statement) respellView(v *schema.View, old, label string) error {
	node, err := parser.ParseOne(v.Query.SQL)
	if err != nil {
		return err
	}
	if err := respell(node, old, label, func() error { _, err := planner.BindView(s.storedPlanning(), node); return err }); err != nil {
		return err
	}
	v.Query.SQL, err = sqltext.DeparseQuery(node)
	return err
}

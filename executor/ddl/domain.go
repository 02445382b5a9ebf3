package ddl

import (
	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/operator"
	"mangrove/kv"
	"mangrove/planner"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func (s *statement) createDomain(n *pg.CreateDomainStmt) error {
	t, err := s.newType(n.Domainname)
	if err != nil {
		return err
	}
	if t.Base, t.BaseTypmod, err = planner.ResolveType(s.resolver(), n.TypeName); err != nil {
		return err
	}
	if t.Base.Class == types.ClassPseudo {
		return pgerr.New(pgerr.DatatypeMismatch, "\"%s\" is not a valid base type for a domain", t.Base.Name)
	}
	if err := s.checkColumnType(t.Name, t.Base); err != nil {
		return err
	}
	if _, err := collation(n.CollClause.GetCollname(), t.Base); err != nil {
		return err
	}
	if base := s.cat().Type(t.Base.OID); base != nil {
		t.Default = base.Default
	}
	given := map[pg.ConstrType]bool{}
	for _, node := range n.Constraints {
		c := node.GetConstraint()
		if c.Contype == pg.ConstrType_CONSTR_DEFAULT && given[c.Contype] {
			return pgerr.New(pgerr.SyntaxError, "multiple default expressions")
		}
		if given[c.Contype] = true; given[pg.ConstrType_CONSTR_NULL] && given[pg.ConstrType_CONSTR_NOTNULL] {
			return pgerr.New(pgerr.SyntaxError, "conflicting NULL/NOT NULL constraints")
		}
		if err := s.addDomainConstraint(t, c); err != nil {
			return err
		}
	}
	s.putType(t)
	return nil
}

func (s *statement) setDomainDefault(t *schema.Type, node *pg.Node) (err error) {
	if t.Default = nil; node != nil && !node.GetAConst().GetIsnull() {
		_, t.Default, err = s.bind(planner.ExprRequest{Expr: node, Place: planner.InDefault, Type: t.Base, Typmod: t.BaseTypmod, Column: t.Name})
	}
	return err
}

func domainCheck(t *schema.Type, name string) *schema.Constraint {
	return find(t.Checks, func(k *schema.Constraint) bool { return k.Name == name })
}

func domainCheckExists(t *schema.Type, name string) error {
	if domainCheck(t, name) != nil {
		return pgerr.New(pgerr.DuplicateObject, "constraint \"%s\" for domain \"%s\" already exists", name, t.Name)
	}
	return nil
}

func errNoDomainCheck(t *schema.Type, name string) *pgerr.Error {
	return pgerr.New(pgerr.UndefinedObject, "constraint \"%s\" of domain \"%s\" does not exist", name, t.Name)
}

func (s *statement) addDomainConstraint(t *schema.Type, c *pg.Constraint) error {
	switch c.Contype {
	case pg.ConstrType_CONSTR_DEFAULT:
		return s.setDomainDefault(t, c.RawExpr)
	case pg.ConstrType_CONSTR_NULL, pg.ConstrType_CONSTR_NOTNULL:
		t.NotNull = c.Contype == pg.ConstrType_CONSTR_NOTNULL
		return nil
	case pg.ConstrType_CONSTR_CHECK:
	case pg.ConstrType_CONSTR_UNIQUE:
		return pgerr.New(pgerr.SyntaxError, "unique constraints not possible for domains")
	case pg.ConstrType_CONSTR_PRIMARY:
		return pgerr.New(pgerr.SyntaxError, "primary key constraints not possible for domains")
	case pg.ConstrType_CONSTR_FOREIGN:
		return pgerr.New(pgerr.SyntaxError, "foreign key constraints not possible for domains")
	default:
		return pgerr.Unsupported("this kind of constraint on a domain")
	}
	_, stored, err := s.bind(planner.ExprRequest{Expr: c.RawExpr, Place: planner.InDomainCheck, Value: t.Base})
	if err != nil {
		return err
	}
	k := &schema.Constraint{OID: s.newOID(), Name: c.Conname, Kind: schema.Check, Check: stored, NotValid: c.SkipValidation}
	if k.Name == "" {
		k.Name = chooseName(t.Name, nil, "check", func(name string) bool {
			return domainCheck(t, name) != nil || s.cat().HasConstraintNamed(t.Namespace, name)
		})
	}
	err = domainCheckExists(t, k.Name)
	t.Checks = append(t.Checks, k)
	return err
}

func (s *statement) alterDomain(n *pg.AlterDomainStmt) error {
	old, err := s.ownedType(n.TypeName, pg.ObjectType_OBJECT_DOMAIN)
	if err != nil {
		return err
	}
	t := old.Clone()
	switch k := domainCheck(t, n.Name); {
	case n.Subtype == "T":
		err = s.setDomainDefault(t, n.Def)
	case n.Subtype == "N", n.Subtype == "O":
		t.NotNull = n.Subtype == "O"
	case n.Subtype == "C":
		err = s.addDomainConstraint(t, n.Def.GetConstraint())
	case k == nil:
		return s.skip(n.MissingOk, errNoDomainCheck(t, n.Name))
	case n.Subtype == "V":
		k.NotValid = false
	default:
		t.Checks = without(t.Checks, func(other *schema.Constraint) bool { return other == k })
	}
	if err != nil {
		return err
	}
	s.putType(t)
	return s.tightenDomain(old, t)
}

// tightenDomain keeps out writers that were planned without a new constraint, and checks the stored values.
func (s *statement) tightenDomain(old, t *schema.Type) error {
	if t.NotNull && !old.NotNull {
		notNull := func(v types.Value) (bool, error) { return !v.IsNull(), nil }
		return s.checkDomainValues(t, notNull, pgerr.NotNullViolation, "contains null values")
	}
	return each(t.Checks, func(k *schema.Constraint) error {
		switch was := constraintWithOID(old.Checks, k.OID); {
		case was != nil && was.NotValid == k.NotValid:
			return nil
		case k.NotValid:
			return s.checkDomainValues(t, nil, "", "")
		}
		bound, err := s.rebind(k.Check, planner.ExprRequest{Place: planner.InDomainCheck, Value: t.Base})
		if err != nil {
			return err
		}
		check := operator.NewScalar(s.operators(), &bound.Scalar)
		passes := func(v types.Value) (bool, error) {
			result, err := check.Eval([]types.Value{v})
			return result.IsNull() || result.Bool(), err
		}
		return s.checkDomainValues(t, passes, pgerr.CheckViolation, "contains values that violate the new constraint")
	})
}

// checkDomainValues tests every stored value of a domain, or with a nil test only waits for the writers.
func (s *statement) checkDomainValues(domain *schema.Type, passes func(types.Value) (bool, error), code pgerr.Code, problem string) error {
	return each(s.cat().Users(domain.OID), func(o schema.Object) error {
		if derived, ok := o.(*schema.Type); ok && derived.Base.Is(domain.Type) {
			return s.checkDomainValues(derived, passes, code, problem)
		}
		t, ok := o.(*schema.Table)
		if !ok || !t.Stored() {
			return nil
		}
		s.lockTable(t, kv.Share)
		return each(t.Columns, func(c *schema.Column) error {
			if passes != nil && c.Type.Elem.Is(domain.Type) {
				return pgerr.New(pgerr.FeatureNotSupported, "cannot alter type \"%s\" because column \"%s.%s\" uses it", domain.Name, t.Name, c.Name)
			}
			if ordinal := t.Ordinal(c.ID); passes != nil && c.Type.Is(domain.Type) {
				s.then(func() error {
					return s.scan(t, func(row []types.Value) error {
						if ok, err := passes(row[ordinal]); ok || err != nil {
							return err
						}
						return pgerr.New(code, "column \"%s\" of table \"%s\" %s", c.Name, t.Name, problem)
					})
				})
			}
			return nil
		})
	})
}

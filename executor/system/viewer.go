package system

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"mangrove/executor/backend"
	"mangrove/executor/system/deparse"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// viewer is the catalog as one session sees it during one statement.
type viewer struct {
	deparse.Printer
	session backend.Session
	ctx     context.Context
	call    *builtin.Context
	user    schema.OID
}

func sessionOf(c *builtin.Context) (backend.Session, context.Context, error) {
	s, ok := c.Session.(backend.Session)
	if !ok {
		return nil, nil, pgerr.Unsupported("a system function outside a session")
	}
	if c.Ctx == nil {
		return s, context.Background(), nil
	}
	return s, c.Ctx, nil
}

func viewerOf(c *builtin.Context) (*viewer, error) {
	s, ctx, err := sessionOf(c)
	if err != nil {
		return nil, err
	}
	return &viewer{
		Printer: deparse.Printer{
			Catalog: s.Catalog(), Database: s.DatabaseOID(), Path: s.SearchPath(true), Temp: s.TempSchema(), Env: c.Env,
		},
		session: s, ctx: ctx, call: c, user: s.CurrentUser(),
	}, nil
}

// define registers a scalar function whose result is any Go value that valueOf takes. The signature
// is that of builtin.Define.
func define(signature string, code func(v *viewer, args []value) (any, error)) {
	builtin.Define(signature+" session", func(call *builtin.Call) builtin.Fn {
		return func(c *builtin.Context, args []value) (value, error) {
			v, err := viewerOf(c)
			if err != nil {
				return types.Null, err
			}
			result, err := code(v, args)
			if err != nil {
				return types.Null, err
			}
			return valueOf(call.Result, result), nil
		}
	})
}

// defineQuery is define for a function that cannot fail.
func defineQuery(signature string, code func(v *viewer, args []value) any) {
	define(signature, func(v *viewer, args []value) (any, error) { return code(v, args), nil })
}

// defineSet registers a function that returns rows. Its result has to list its columns.
func defineSet(signature string, code func(v *viewer, args []value, out *output) error) {
	builtin.Define(signature+" session", func(call *builtin.Call) (builtin.Impl, error) {
		columns := mapped(call.Columns, func(c builtin.Column) *schema.Column { return &schema.Column{Name: c.Name, Type: c.Type} })
		return builtin.Impl{Rows: func(c *builtin.Context, args []value) (builtin.Iterator, error) {
			v, err := viewerOf(c)
			if err != nil {
				return nil, err
			}
			out := &output{columns: columns}
			return func(r row) (bool, error) {
				if len(out.rows) == 0 {
					return false, nil
				}
				copy(r, out.rows[0])
				out.rows = out.rows[1:]
				return true, nil
			}, code(v, args, out)
		}}, nil
	})
}

// void is the result of a function that has none.
const void = ""

func byOID[T schema.Object](list []T) []T {
	slices.SortFunc(list, func(a, b T) int { return cmp.Compare(a.Head().OID, b.Head().OID) })
	return list
}

func (v *viewer) namespaces() []*schema.Namespace { return byOID(v.Catalog.Namespaces(v.Database)) }

// tables lists the database's tables, views and sequences in order of creation.
func (v *viewer) tables() (all []*schema.Table) {
	for _, n := range v.namespaces() {
		all = append(all, v.Catalog.Tables(n.OID)...)
	}
	return byOID(all)
}

// types lists the database's enums and domains in order of creation.
func (v *viewer) types() (all []*schema.Type) {
	for _, n := range v.namespaces() {
		all = append(all, v.Catalog.Types(n.OID)...)
	}
	return byOID(all)
}

// local reports whether an object can be seen from this database. The Catalog holds those of all.
func (v *viewer) local(o schema.Object) bool {
	if _, shared := o.(*schema.Database); shared || o == nil {
		return shared
	}
	database := v.Catalog.DatabaseOf(o)
	return database == 0 || database == v.Database
}

// object returns the descriptor with an OID if it is a T of this database.
func object[T schema.Object](v *viewer, oid schema.OID) (found T) {
	if o := v.Catalog.Object(oid); v.local(o) {
		found, _ = o.(T)
	}
	return found
}

func (v *viewer) table(oid schema.OID) *schema.Table { return object[*schema.Table](v, oid) }

// relation returns a table, a view or a sequence; or an index and its table; or two nils.
func (v *viewer) relation(oid schema.OID) (*schema.Table, *schema.Index) {
	if t, x := v.Catalog.Index(oid); x != nil && v.local(t) {
		return t, x
	}
	return v.table(oid), nil
}

// nameOf returns the bare name of a descriptor, or NULL.
func (v *viewer) nameOf(oid schema.OID) any {
	if o := v.Catalog.Object(oid); o != nil {
		return o.Head().Name
	}
	return nil
}

func (v *viewer) superuser() bool { return v.Catalog.IsSuperuser(v.user) }

func (v *viewer) otherTemp(namespace schema.OID) bool {
	n := v.Catalog.Namespace(namespace)
	return n != nil && n.Temporary() && n.OID != v.Temp
}

// resolver looks names up as the viewer's user.
func (v *viewer) resolver() schema.Resolver {
	r := v.session.Resolver()
	r.User = v.user
	return r
}

// kindOf returns pg_class.relkind.
func kindOf(t *schema.Table) schema.Kind {
	if t.Virtual && definitions()[t.OID].view {
		return schema.KindView
	}
	return t.Kind
}

func isTable(t *schema.Table) bool { return t.IsTable() && kindOf(t) != schema.KindView }

var quote = builtin.QuoteIdent

func commaList(parts []string) string { return strings.Join(parts, ", ") }

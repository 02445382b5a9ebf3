package deparse

import (
	"fmt"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// Expr prints a stored expression on the columns of a table, which may be nil. With a target it is
// a value for a column of that type.
func (p Printer) Expr(sql string, table *schema.Table, target *types.Type) string {
	return p.expression(sql, tableColumns(table), func(w *walker, o operand) string {
		if target == nil {
			return o.text
		}
		if o.untyped() {
			o = w.coerce(o, target)
		}
		return o.withoutImplicitCast().text
	})
}

func (p Printer) expression(sql string, columns []column, print func(*walker, operand) string) string {
	return p.walk("SELECT "+sql, sql, func(w *walker, s *pg.SelectStmt) string {
		w.scope = &scope{ranges: []*rangeEntry{{columns: columns}}, columns: columns}
		return print(w, w.expr(s.TargetList[0].GetResTarget().Val))
	})
}

// View is pg_get_viewdef.
func (p Printer) View(view *schema.Table) string {
	var names []string
	for _, c := range view.Columns {
		names = append(names, c.Name)
	}
	sql := view.View.Query.SQL
	return p.walk(sql, " "+sql, func(w *walker, s *pg.SelectStmt) string {
		return w.query(s, outputs{names: names, visible: true}).text
	}) + ";"
}

// key prints a column or an expression of an index or a partition key.
func (p Printer) key(t *schema.Table, k schema.IndexKey) string {
	if k.Expr == nil {
		return quote(t.Column(k.Column).Name)
	}
	bare := false
	text := p.expression(k.Expr.SQL, tableColumns(t), func(_ *walker, o operand) string {
		bare = o.form == formCall
		return o.text
	})
	if bare {
		return text
	}
	return "(" + text + ")"
}

func (p Printer) keyWithClass(t *schema.Table, k schema.IndexKey) string {
	text := p.key(t, k) + when(k.Collation != "" && k.Collation != "default", " COLLATE "+quote(k.Collation))
	return text + when(k.OpClass != "" && k.OpClass != DefaultOpClass(k.Type), " "+quote(k.OpClass))
}

// DefaultOpClass names the operator class that an index on a type has unless it names another.
func DefaultOpClass(t *types.Type) string {
	switch t = t.Base(); {
	case t.Class == types.ClassEnum:
		return "enum_ops"
	case t.IsArray() && t != types.OidVector:
		return "array_ops"
	case t.IsRecord():
		return "record_ops"
	case t.IsReg():
		return "oid_ops"
	case t == types.Varchar:
		return "text_ops"
	case t == types.CIDR:
		return "inet_ops"
	}
	return t.Name + "_ops"
}

// IndexColumn prints an index's key or included column, counted from 1, or nothing if there is none.
func (p Printer) IndexColumn(t *schema.Table, x *schema.Index, n int) string {
	switch n--; {
	case n < 0 || n >= len(x.Keys)+len(x.Include):
		return ""
	case n < len(x.Keys):
		return p.key(t, x.Keys[n])
	}
	return quote(t.Column(x.Include[n-len(x.Keys)]).Name)
}

// Index is pg_get_indexdef.
func (p Printer) Index(t *schema.Table, x *schema.Index) string {
	table := p.Qualified(t.Namespace, t.Name)
	if p.Pretty {
		table = p.Relation(t.Namespace, t.Name)
	}
	keys := joinMapped(x.Keys, func(k schema.IndexKey) string {
		return p.keyWithClass(t, k) + when(k.Descending, " DESC") +
			when(k.Descending && !k.NullsFirst, " NULLS LAST") + when(!k.Descending && k.NullsFirst, " NULLS FIRST")
	})
	text := fmt.Sprintf("CREATE %sINDEX %s ON %s%s USING %s (%s)", when(x.Unique, "UNIQUE "), quote(x.Name),
		when(t.Kind == schema.KindPartitioned, "ONLY "), table, x.Method, keys)
	text += included(t, x) + when(x.NullsNotDistinct, " NULLS NOT DISTINCT")
	if len(x.Options) > 0 {
		text += " WITH (" + joinMapped(x.Options, option) + ")"
	}
	if x.Predicate != nil {
		text += " WHERE " + p.Expr(x.Predicate.SQL, t, nil)
	}
	return text
}

func included(t *schema.Table, x *schema.Index) string {
	return when(len(x.Include) > 0, " INCLUDE "+columnList(t, x.Include))
}

func option(setting string) string {
	name, value, _ := strings.Cut(setting, "=")
	if quote(value) != value {
		value = quoteString(value)
	}
	return quote(name) + "=" + value
}

func columnList(t *schema.Table, ids []schema.ColumnID) string {
	return "(" + joinMapped(ids, func(id schema.ColumnID) string { return quote(t.Column(id).Name) }) + ")"
}

// ActionName spells a foreign key's action as SQL does.
func ActionName(a schema.Action) string {
	switch a {
	case schema.Restrict:
		return "RESTRICT"
	case schema.Cascade:
		return "CASCADE"
	case schema.SetNull:
		return "SET NULL"
	case schema.SetDefault:
		return "SET DEFAULT"
	}
	return "NO ACTION"
}

// Check prints the condition of a check constraint on a table or a domain.
func (p Printer) Check(holder schema.Object, sql string) string {
	if domain, ok := holder.(*schema.Type); ok {
		value := column{"value", operand{text: "VALUE", typ: domain.Base, typmod: domain.BaseTypmod, form: formColumn}}
		return p.expression(sql, []column{value}, func(_ *walker, o operand) string { return o.text })
	}
	table, _ := holder.(*schema.Table)
	return p.Expr(sql, table, nil)
}

// Constraint is pg_get_constraintdef.
func (p Printer) Constraint(holder schema.Object, k *schema.Constraint) string {
	t, _ := holder.(*schema.Table)
	var text string
	switch k.Kind {
	case schema.Check:
		text = "CHECK (" + p.Check(holder, k.Check.SQL) + ")" + when(k.NoInherit, " NO INHERIT")
	case schema.PrimaryKey:
		text = "PRIMARY KEY " + columnList(t, k.Columns) + included(t, t.Index(k.Index))
	case schema.Unique:
		x := t.Index(k.Index)
		text = "UNIQUE " + when(x.NullsNotDistinct, "NULLS NOT DISTINCT ") + columnList(t, k.Columns) + included(t, x)
	case schema.ForeignKey:
		text = p.foreignKey(t, k)
	}
	return text + when(k.Deferrable, " DEFERRABLE") + when(k.InitiallyDeferred, " INITIALLY DEFERRED") +
		when(k.NotValid, " NOT VALID")
}

func (p Printer) foreignKey(t *schema.Table, k *schema.Constraint) string {
	target := p.Catalog.Table(k.RefTable)
	text := "FOREIGN KEY " + columnList(t, k.Columns) + " REFERENCES " + p.Relation(target.Namespace, target.Name) +
		columnList(target, k.RefColumns) + when(k.MatchFull, " MATCH FULL")
	text += when(k.OnUpdate != schema.NoAction, " ON UPDATE "+ActionName(k.OnUpdate))
	text += when(k.OnDelete != schema.NoAction, " ON DELETE "+ActionName(k.OnDelete))
	return text + when(len(k.DeleteColumns) > 0, " "+columnList(t, k.DeleteColumns))
}

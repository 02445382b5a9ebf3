package operator

import (
	"strings"
	"unicode/utf8"

	"mangrove/planner/plan"
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

// maxDetailBytes is where PostgreSQL cuts each value of a failing row.
const maxDetailBytes = 64

// violation returns an error that names a table and one of its constraints.
func (c *Context) violation(code pgerr.Code, t *schema.Table, constraint, format string, args ...any) *pgerr.Error {
	err := pgerr.New(code, format, args...)
	err.Table, err.Constraint = t.Name, constraint
	if namespace := c.Catalog.Namespace(t.Namespace); namespace != nil {
		err.Schema = namespace.Name
	}
	return err
}

// mayRead reports whether the user may see some columns of a table, there or through an ancestor.
func (c *Context) mayRead(t *schema.Table, ordinals []int) bool {
	if c.User == 0 {
		return true
	}
	ids := make([]schema.ColumnID, len(ordinals))
	for i, ordinal := range ordinals {
		ids[i] = t.Columns[ordinal].ID
	}
	for ; t != nil; t = c.Catalog.Table(t.Parent) {
		if c.Catalog.RequireColumns(c.User, t, schema.Select, ids) == nil {
			return true
		}
	}
	return false
}

func (c *Context) valueText(t *types.Type, v types.Value) string {
	if v.IsNull() {
		return "null"
	}
	return t.Text(c.Call.Env, v)
}

func (c *Context) withFailingRow(err *pgerr.Error, t *schema.Table, row []types.Value) *pgerr.Error {
	var names, texts []string
	all := c.mayRead(t, allOrdinals(t))
	for i, column := range t.Columns {
		if !all && !c.mayRead(t, []int{i}) {
			continue
		}
		text := c.valueText(column.Type, row[i])
		if cut := maxDetailBytes; len(text) > cut {
			for cut > 0 && !utf8.RuneStart(text[cut]) {
				cut--
			}
			text = text[:cut] + "..."
		}
		names, texts = append(names, column.Name), append(texts, text)
	}
	switch {
	case all:
		return err.WithDetail("Failing row contains (%s).", strings.Join(texts, ", "))
	case len(texts) > 0:
		return err.WithDetail("Failing row contains (%s) = (%s).", strings.Join(names, ", "), strings.Join(texts, ", "))
	}
	return err
}

func allOrdinals(t *schema.Table) []int {
	ordinals := make([]int, len(t.Columns))
	for i := range ordinals {
		ordinals[i] = i
	}
	return ordinals
}

// describeKey returns the names and the values of an index's or a partitioned table's keys.
func (c *Context) describeKey(t *schema.Table, keys []schema.IndexKey, exprs []plan.Expr, values []types.Value) (names, texts string) {
	formatter := plan.Formatter{Env: c.Call.Env}
	for _, column := range t.Columns {
		formatter.Slots = append(formatter.Slots, plan.SlotInfo{Type: column.Type, Name: column.Name})
	}
	nameList, textList := make([]string, len(keys)), make([]string, len(keys))
	for i, key := range keys {
		switch call, isCall := exprs[i].(*plan.Call); {
		case key.Column != 0:
			nameList[i] = builtin.QuoteIdent(t.Column(key.Column).Name)
		case isCall && !call.Fn.Func.Operator:
			nameList[i] = formatter.Format(call)
		case isCall:
			nameList[i] = "(" + formatter.Format(call) + ")"
		default:
			nameList[i] = key.Expr.SQL
		}
		textList[i] = c.valueText(exprs[i].Type(), values[i])
	}
	return strings.Join(nameList, ", "), strings.Join(textList, ", ")
}

func (c *Context) errDuplicate(x *index, values []types.Value) error {
	t := x.table.Table
	message, verdict := `duplicate key value violates unique constraint "%s"`, "already exists"
	if x.table.building {
		message, verdict = `could not create unique index "%s"`, "is duplicated"
	}
	err := c.violation(pgerr.UniqueViolation, t, x.Name, message, x.Name)
	if !c.mayRead(t, columnsRead(x.rules.Keys, len(t.Columns))) {
		return err
	}
	names, texts := c.describeKey(t, x.Keys, x.rules.Keys, values)
	return err.WithDetail("Key (%s)=(%s) %s.", names, texts, verdict)
}

func (c *Context) errNotNull(t *table, column *schema.Column, row []types.Value) error {
	var err *pgerr.Error
	if t.building {
		err = c.violation(pgerr.NotNullViolation, t.Table, "", `column "%s" of relation "%s" contains null values`, column.Name, t.Name)
	} else {
		err = c.withFailingRow(c.violation(pgerr.NotNullViolation, t.Table, "",
			`null value in column "%s" of relation "%s" violates not-null constraint`, column.Name, t.Name), t.Table, row)
	}
	err.Column = column.Name
	return err
}

func (c *Context) errCheck(t *table, name string, row []types.Value) error {
	if t.building {
		return c.violation(pgerr.CheckViolation, t.Table, name, `check constraint "%s" of relation "%s" is violated by some row`, name, t.Name)
	}
	return c.withFailingRow(c.violation(pgerr.CheckViolation, t.Table, name,
		`new row for relation "%s" violates check constraint "%s"`, t.Name, name), t.Table, row)
}

func (c *Context) errBounds(t *table, row []types.Value) error {
	return c.withFailingRow(c.violation(pgerr.CheckViolation, t.Table, "",
		`new row for relation "%s" violates partition constraint`, t.Name), t.Table, row)
}

func (c *Context) errNoPartition(t *table, values []types.Value) error {
	err := c.violation(pgerr.CheckViolation, t.Table, "", `no partition of relation "%s" found for row`, t.Name)
	if !c.mayRead(t.Table, columnsRead(t.partitionExprs, len(t.Columns))) {
		return err
	}
	names, texts := c.describeKey(t.Table, t.PartitionKey.Keys, t.partitionExprs, values)
	return err.WithDetail("Partition key of the failing row contains (%s) = (%s).", names, texts)
}

// describeColumns returns the names of some columns and their values, which pair up with ordinals.
func (c *Context) describeColumns(t *schema.Table, ordinals []int, values []types.Value) (names, texts string) {
	nameList, textList := make([]string, len(ordinals)), make([]string, len(ordinals))
	for i, ordinal := range ordinals {
		nameList[i], textList[i] = t.Columns[ordinal].Name, c.valueText(t.Columns[ordinal].Type, values[i])
	}
	return strings.Join(nameList, ", "), strings.Join(textList, ", ")
}

func (c *Context) childViolation(fk *foreignKey) *pgerr.Error {
	return c.violation(pgerr.ForeignKeyViolation, fk.child, fk.Name,
		`insert or update on table "%s" violates foreign key constraint "%s"`, fk.child.Name, fk.Name)
}

func (c *Context) errMixedNulls(fk *foreignKey) error {
	return c.childViolation(fk).WithDetail("MATCH FULL does not allow mixing of null and nonnull key values.")
}

func (c *Context) errNoParent(fk *foreignKey, values []types.Value) error {
	if !c.mayRead(fk.child, fk.childColumns) {
		return c.childViolation(fk).WithDetail(`Key is not present in table "%s".`, fk.parent.Name)
	}
	names, texts := c.describeColumns(fk.child, fk.childColumns, values)
	return c.childViolation(fk).WithDetail(`Key (%s)=(%s) is not present in table "%s".`, names, texts, fk.parent.Name)
}

func (c *Context) errStillReferenced(fk *foreignKey, parent *schema.Table, values []types.Value) error {
	err := c.violation(pgerr.ForeignKeyViolation, fk.child, fk.Name,
		`update or delete on table "%s" violates foreign key constraint "%s" on table "%s"`, parent.Name, fk.Name, fk.child.Name)
	if !c.mayRead(parent, fk.parentColumns) {
		return err.WithDetail(`Key is still referenced from table "%s".`, fk.child.Name)
	}
	names, texts := c.describeColumns(parent, fk.parentColumns, values)
	return err.WithDetail(`Key (%s)=(%s) is still referenced from table "%s".`, names, texts, fk.child.Name)
}

package bind

import (
	"slices"

	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

// access is one use of a table or a view, and the privileges that a role needs for it.
type access struct {
	table *schema.Table
	role  schema.OID
	// privileges are needed on the table, or else on each of their columns.
	privileges schema.Privilege
	columns    map[schema.Privilege][]schema.ColumnID
}

func (b *binder) newAccess(t *schema.Table, privileges schema.Privilege) *access {
	a := &access{table: t, role: b.role, privileges: privileges, columns: map[schema.Privilege][]schema.ColumnID{}}
	b.accesses = append(b.accesses, a)
	return a
}

// need records a privilege on a column. The id of a system column is zero.
func (a *access) need(privilege schema.Privilege, id schema.ColumnID) {
	a.privileges |= privilege
	if id != 0 && !slices.Contains(a.columns[privilege], id) {
		a.columns[privilege] = append(a.columns[privilege], id)
	}
}

// denied returns the first privilege that the statement lacks, or nil.
func (b *binder) denied() *pgerr.Error {
	catalog := b.resolver.Catalog
	for _, a := range b.accesses {
		for _, privilege := range []schema.Privilege{schema.Select, schema.Insert, schema.Update, schema.Delete} {
			if a.privileges&privilege == 0 {
				continue
			}
			if err := catalog.RequireColumns(a.role, a.table, privilege, a.columns[privilege]); err != nil {
				return pgerr.From(err)
			}
		}
	}
	return nil
}

func (b *binder) tables() (list []*schema.Table) {
	seen := map[*schema.Table]bool{}
	for _, a := range b.accesses {
		if !seen[a.table] {
			seen[a.table] = true
			list = append(list, a.table)
		}
	}
	return list
}

// noteWrite records that the statement writes or locks rows of a table.
func (b *binder) noteWrite(t *schema.Table, command string) {
	b.modifies = true
	if b.writes == "" && t.Persistence != schema.Temporary {
		b.writes = command
	}
}

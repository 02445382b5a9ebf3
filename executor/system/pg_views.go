package system

import (
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

// The views that give the catalogs' contents by name.
func init() {
	providePerTable("pg_tables", perCatalog, "tablename", func(v *viewer, out *output, t *schema.Table) {
		if isTable(t) {
			out.add("schemaname", v.nameOf(t.Namespace), "tablename", t.Name, "tableowner", v.nameOf(t.Owner),
				"hasindexes", len(t.Indexes) > 0, "hasrules", false, "hastriggers", v.hasTriggers(t), "rowsecurity", false)
		}
	})
	providePerTable("pg_views", perViewer, "viewname", func(v *viewer, out *output, t *schema.Table) {
		if kindOf(t) == schema.KindView {
			out.add("schemaname", v.nameOf(t.Namespace), "viewname", t.Name, "viewowner", v.nameOf(t.Owner),
				"definition", v.viewDefinition(t))
		}
	})
	providePerTable("pg_indexes", perViewer, "tablename", func(v *viewer, out *output, t *schema.Table) {
		for _, x := range t.Indexes {
			out.add("schemaname", v.nameOf(t.Namespace), "tablename", t.Name, "indexname", x.Name, "indexdef", v.Index(t, x))
		}
	})
	provideLive("pg_sequences", sequencesRows)
	define("pg_sequence_last_value(regclass) int8 volatile", func(v *viewer, args []value) (any, error) {
		t := v.table(args[0].OID())
		if t == nil || t.Sequence == nil {
			return nil, v.wrongKind(args[0].OID(), "a sequence")
		}
		if err := v.Catalog.Require(v.user, t, schema.Select|schema.Usage); err != nil {
			return nil, err
		}
		return v.lastValue(t)
	})
}

// hasTriggers is true for both ends of a foreign key. PostgreSQL enforces those with triggers, and
// tools look for the keys only if a table has some.
func (v *viewer) hasTriggers(t *schema.Table) bool {
	for _, k := range t.Constraints {
		if k.Kind == schema.ForeignKey {
			return true
		}
	}
	return len(t.Indexes) > 0 && len(v.Catalog.Referencing(t)) > 0
}

func (v *viewer) viewDefinition(t *schema.Table) any {
	if t == nil || t.View == nil {
		return nil
	}
	return v.View(t)
}

// wrongKind returns the error for an OID that is not the kind of relation that a function wants.
func (v *viewer) wrongKind(oid schema.OID, wanted string) error {
	t, x := v.relation(oid)
	if t == nil {
		return pgerr.New(pgerr.UndefinedTable, "relation with OID %d does not exist", oid)
	}
	name := t.Name
	if x != nil {
		name = x.Name
	}
	return pgerr.New(pgerr.WrongObjectType, "\"%s\" is not %s", name, wanted)
}

// lastValue is NULL until a sequence has been used.
func (v *viewer) lastValue(sequence *schema.Table) (any, error) {
	last, called, err := v.session.SequenceState(v.ctx, sequence.OID)
	return choose[any](called, last, nil), err
}

func sequencesRows(v *viewer, out *output) error {
	for _, t := range v.tables() {
		s := t.Sequence
		if s == nil || v.otherTemp(t.Namespace) {
			continue
		}
		out.add("schemaname", v.nameOf(t.Namespace), "sequencename", t.Name, "sequenceowner", v.nameOf(t.Owner),
			"data_type", s.Type, "start_value", s.Start, "min_value", s.Min, "max_value", s.Max,
			"increment_by", s.Increment, "cycle", s.Cycle, "cache_size", s.Cache)
		if v.Catalog.Allowed(v.user, t, schema.Select|schema.Usage) {
			last, err := v.lastValue(t)
			if err != nil {
				return err
			}
			out.set("last_value", last)
		}
	}
	return nil
}

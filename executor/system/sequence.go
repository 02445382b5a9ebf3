package system

import (
	"mangrove/sql/builtin"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func init() {
	// Every insert into a serial column calls this, so it does without a viewer.
	builtin.Define("nextval(regclass) int8 volatile session", func(c *builtin.Context, sequence value) (value, error) {
		session, ctx, err := sessionOf(c)
		if err != nil {
			return types.Null, err
		}
		n, err := session.NextValue(ctx, sequence.OID())
		return types.NewInt(n), err
	})
	define("currval(regclass) int8 volatile", func(v *viewer, args []value) (any, error) {
		return v.session.CurrentValue(args[0].OID())
	})
	define("lastval() int8 volatile", func(v *viewer, _ []value) (any, error) { return v.session.LastValue() })
	define("setval(regclass, int8) int8 volatile", setValue)
	define("setval(regclass, int8, bool) int8 volatile", setValue)
	define("pg_get_serial_sequence(text, text) text stable", serialSequence)
}

// sequenceSource computes the one row that SELECT reads from a sequence.
func sequenceSource(sequence *schema.Table) *source {
	return &source{lifetime: perStatement, fill: func(v *viewer, out *output) error {
		last, called, err := v.session.SequenceState(v.ctx, sequence.OID)
		out.add("last_value", last, "log_cnt", 0, "is_called", called)
		return err
	}}
}

func setValue(v *viewer, args []value) (any, error) {
	return args[1], v.session.SetValue(v.ctx, args[0].OID(), args[1].Int(), len(args) < 3 || args[2].Bool())
}

func undefinedColumn(t *schema.Table, name string) error {
	return pgerr.New(pgerr.UndefinedColumn, "column \"%s\" of relation \"%s\" does not exist", name, t.Name)
}

func serialSequence(v *viewer, args []value) (any, error) {
	oid, err := v.lookupRelation(args[0].Text())
	if err != nil {
		return nil, err
	}
	t, x := v.relation(oid)
	column := t.ColumnNamed(args[1].Text())
	if column == nil || x != nil {
		return nil, undefinedColumn(t, args[1].Text())
	}
	for _, s := range v.Catalog.OwnedSequences(oid) {
		if s.Sequence.OwnedBy.Column == column.ID {
			return v.Qualified(s.Namespace, s.Name), nil
		}
	}
	return nil, nil
}

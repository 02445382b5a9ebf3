package bind

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/kv"
	"mangrove/planner/inspect"
	"mangrove/planner/plan"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/sql/types"
)

func (b *binder) merge(s *pg.MergeStmt, q *query) {
	l := b.level
	switch {
	case len(s.ReturningList) > 0:
		failf(pgerr.SyntaxError, nowhere, "syntax error at or near \"RETURNING\"")
	case s.WithClause.GetRecursive():
		failf(pgerr.SyntaxError, nowhere, "WITH RECURSIVE is not supported for MERGE statement")
	case l.parent.parent.parent != nil:
		failf(pgerr.FeatureNotSupported, nowhere, "MERGE not supported in WITH query")
	}
	to := b.destination(s.Relation, plan.MergeCommand)
	l.relations = append(l.relations, to.relation)
	source := b.fromItem(s.SourceRelation)
	if slices.ContainsFunc(source.entries, func(e entry) bool { return e.name == to.name }) {
		fail(pgerr.New(pgerr.DuplicateAlias, "name \"%s\" specified more than once", to.name).
			WithDetail("The name is used both as MERGE target table and data source."), nowhere)
	}
	both := append([]entry{{to.relation, true}}, source.entries...)
	scan, target := b.scan(to.row)
	join := &plan.NestedLoop{Left: source.node, Right: only(scan, s.Relation)}
	var conditions lockable
	l.scope, l.locking = both, true
	join.On = b.qualification(s.JoinCondition, "JOIN conditions", "JOIN/ON", &conditions)
	l.locking = false

	node := &plan.Merge{Input: join, Target: target, Recheck: inspect.And(conditions.recheck)}
	node.Row = b.destination(s.Relation, plan.MergeCommand).row
	for _, n := range s.MergeWhenClauses {
		when := n.GetMergeWhenClause()
		if when.MatchKind == pg.MergeMatchKind_MERGE_WHEN_NOT_MATCHED_BY_SOURCE {
			failf(pgerr.SyntaxError, nowhere, "syntax error at or near \"BY\"")
		}
		matched := when.MatchKind == pg.MergeMatchKind_MERGE_WHEN_MATCHED
		if slices.ContainsFunc(node.Actions, func(a plan.MergeAction) bool { return a.Matched == matched && a.When == nil }) {
			failf(pgerr.SyntaxError, nowhere, "unreachable WHEN clause specified after unconditional WHEN clause")
		}
		if l.scope = both; !matched {
			l.scope, join.Kind = source.entries, plan.LeftJoin
		}
		node.Actions = append(node.Actions, b.mergeAction(when, matched, to))
	}
	q.node = node
}

func (b *binder) mergeAction(when *pg.MergeWhenClause, matched bool, to *destination) plan.MergeAction {
	action := plan.MergeAction{Matched: matched}
	if when.Condition != nil {
		b.in(clause{name: "MERGE WHEN conditions"}, func() { action.When = b.argument(when.Condition, types.Bool, "WHEN") })
	}
	switch when.CommandType {
	case pg.CmdType_CMD_INSERT:
		var row []plan.Expr
		b.in(clause{name: "VALUES"}, func() { row = b.valueRow(when.Values, true) })
		locate := func(i int) int32 { return start(when.Values[min(i, len(when.Values)-1)]) }
		in := b.insertion(to, when.TargetList, len(row), when.Override, locate)
		action.Command, action.Values = plan.InsertCommand, in.complete(in.given(row, locate))
	case pg.CmdType_CMD_UPDATE:
		action.Command = plan.UpdateCommand
		action.Set, action.Mode = b.setList(when.TargetList, to)
	case pg.CmdType_CMD_DELETE:
		action.Command, action.Mode = plan.DeleteCommand, kv.ForUpdate
		to.need(schema.Delete)
	default:
		to.need(schema.Select)
	}
	return action
}

package mutants

// fault replaces the one place where a file has some text.
type fault struct {
	name, file, old, new string
	// Every one of these tests of a package has to fail.
	pkg   string
	tests []string
}

const (
	txncoord = "./txncoord"
	sim      = "./internal/sim"
)

// The first fifteen break the rules of docs/protocol.md, in order.
var faults = []fault{
	{
		"01_context_ids_are_reused", "txncoord/leader.go",
		"contextID(s.log.Term() << 40)", "contextID(1 << 40)",
		txncoord, []string{"TestScripts/rule_01_context_identity", "TestExplore/join"},
	},
	{
		"02_a_second_asker_waits_for_the_children", "txncoord/commit.go",
		"l.answerOthers(c, treeMessage{Kind: msgYes, Version: c.owner.Prepared})", "if complete { l.answerOthers(c, total) }",
		txncoord, []string{"TestScripts/rule_02_first_to_ask_is_parent", "TestExplore/join"},
	},
	{
		"03_the_vote_omits_the_children", "txncoord/commit.go",
		"Parent: c.parent, Children: c.childRefs(),", "Parent: c.parent,",
		txncoord, []string{"TestScripts/rule_03_vote_logs_its_edges", "TestExplore/flat"},
	},
	{
		"04_a_prepared_root_times_out", "txncoord/commit.go",
		"case preparing, prepared:", "case preparing, prepared: c.abort = c.abort || c.root;",
		txncoord, []string{"TestScripts/rule_04_root_never_times_out", "TestExplore/flat"},
	},
	{
		"05_anyone_aborts_on_unknown", "txncoord/commit.go",
		"total.Kind == msgUnknown && c.root:", "total.Kind == msgUnknown:",
		txncoord, []string{"TestScripts/rule_05_unknown_goes_to_the_root", "TestExplore/triangle"},
	},
	{
		"06_commit_is_sent_before_the_record", "txncoord/commit.go",
		"l.sendDown(c, msgRelease)", "l.sendDown(c, msgCommit)",
		txncoord, []string{"TestScripts/rule_06_release_keeps_the_context", "TestExplore/flat"},
	},
	{
		"07_a_parent_forgets_unacknowledged", "txncoord/commit.go",
		"return !e.acknowledged })", "return false })",
		txncoord, []string{"TestScripts/rule_07_forget_after_acknowledgements", "TestExplore/flat"},
	},
	{
		"08_a_transfer_holds_nothing_back", "txncoord/commit.go",
		"c.inFlight == 0 && !c.held &&", "c.inFlight == 0 &&",
		txncoord, []string{"TestScripts/rule_08_transfer_holds_back_prepare", "TestExplore/handover"},
	},
	{
		"09_late_prepared_writes_are_dropped", "txncoord/handoff.go",
		"case outcome == Committed && moved.Prepared != 0:", "case false:",
		txncoord, []string{"TestScripts/rule_09_prepared_writes_arrive", "TestExplore/join"},
	},
	{
		"10_an_expired_outcome_means_aborted", "txncoord/state.go",
		"case xid < s.Expired:", "case false:",
		txncoord, []string{"TestScripts/rule_10_absence_is_final", "TestScripts/lying_participant", "TestExplore/flat"},
	},
	{
		"11_versions_ignore_served_snapshots", "txncoord/access.go",
		"l.high = max(l.high, m.Snapshot)", "",
		txncoord, []string{"TestScripts/rule_11_versions"},
	},
	{
		"12_running_writes_join_a_vote_unlogged", "txncoord/handoff.go",
		"Context: c.id}); c.phase == running {", "Context: c.id}); moved.Prepared == 0 {",
		txncoord, []string{"TestScripts/rule_12_running_writes_join_a_vote", "TestExplore/join"},
	},
	{
		"13_a_lock_holder_votes_unlogged", "txncoord/commit.go",
		"if reader := c.owner.ReadBy();", `if !c.root && len(c.children)+len(c.owner.Holdings(kv.FinalWrites)) == 0 {
			l.answerAll(c, treeMessage{Kind: msgYes})
			l.end(c)
			return
		} else if reader := c.owner.ReadBy();`,
		txncoord, []string{"TestScripts/rule_13_every_vote_is_logged"},
	},
	{
		"14_certified_reads_hold_off_nobody", "txncoord/commit.go",
		"c.owner.ReadBy(); reader != nil", "c.owner.ReadBy(); false",
		txncoord, []string{"TestScripts/rule_14_certified_reads"},
	},
	{
		"15_a_handover_drops_running_contexts", "txncoord/leader.go",
		"if inherited != nil {", "if false {",
		txncoord, []string{"TestScripts/rule_15_handover_aborts_nothing"},
	},
	{
		"16_the_log_is_not_synced", "logstream/wal.go",
		"return w.file.SyncData()", "return nil",
		sim, []string{"TestCommitSurvivesPowerCut"},
	},
	{
		"17_a_lease_never_ends", "logstream/lease.go",
		"|| r.host.Env.Now() < r.leasedUntil)", "|| r.leasedUntil != 0)",
		sim, []string{"TestDeposedLeaderServesNoRead"},
	},
}

package ddl

import (
	"cmp"
	"maps"
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/catalog"
	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/txncoord"
)

// lockSet is what a round of edits has to hold.
type lockSet struct {
	// tables keeps the order of the statement, as PostgreSQL's locks do.
	tables  []txncoord.Lock
	objects map[schema.OID]kv.Mode
	names   []schema.Name
	policy  txncoord.WaitPolicy
	// subject is the only relation that LOCK ... NOWAIT names.
	subject string
	// quiet has the tables whose writers are kept out, so that their schema version can be raised.
	quiet map[schema.OID]bool
}

type lockKey struct {
	partition kv.PartitionID
	key       string
	mode      kv.Mode
}

// lock asks for a lock on an object. Nobody else can see one that the transaction has created.
func (s *statement) lock(oid schema.OID, mode kv.Mode) {
	if s.committed().Object(oid) == nil {
		return
	}
	if s.locks.objects == nil {
		s.locks.objects = map[schema.OID]kv.Mode{}
	}
	s.locks.objects[oid] = max(s.locks.objects[oid], mode)
}

func (s *statement) lockName(name schema.Name) { s.locks.names = append(s.locks.names, name) }

// lockRows asks for a table lock on one table's own kv partition.
func (s *statement) lockRows(t *schema.Table, mode kv.Mode) {
	if !t.Stored() {
		return
	}
	target := txncoord.Target{Partition: kv.PartitionID(t.Partition)}
	s.locks.tables = append(s.locks.tables, txncoord.Lock{Target: target, Mode: mode})
	if mode.Conflicts(kv.RowExclusive) {
		if s.locks.quiet == nil {
			s.locks.quiet = map[schema.OID]bool{}
		}
		s.locks.quiet[t.OID] = true
	}
}

// lockTable asks for a table lock on one relation, and for the right to change its descriptor.
func (s *statement) lockTable(t *schema.Table, mode kv.Mode) {
	s.lockRows(t, mode)
	if mode == kv.AccessExclusive {
		s.lock(t.OID, kv.ForUpdate)
	} else {
		s.lock(t.OID, kv.ForNoKeyUpdate)
	}
}

// lockTree is lockTable on a table and all the partitions below it.
func (s *statement) lockTree(t *schema.Table, mode kv.Mode) {
	for _, member := range s.cat().Tree(t) {
		s.lockTable(member, mode)
	}
}

// acquire takes the locks that are not yet held, and reports whether the edits still stand.
//
// Table locks come first. A transaction that has written a table can then go on to alter it while
// another waits to, as in PostgreSQL, where the opposite order would deadlock.
func (s *statement) acquire(held map[lockKey]bool) (current bool, err error) {
	var descriptors []txncoord.Lock
	for _, oid := range slices.Sorted(maps.Keys(s.locks.objects)) {
		descriptors = append(descriptors, catalog.ObjectLock(oid, s.locks.objects[oid]))
	}
	slices.SortFunc(s.locks.names, func(a, b schema.Name) int {
		return cmp.Or(cmp.Compare(a.Scope, b.Scope), cmp.Compare(a.Name, b.Name))
	})
	for _, name := range s.locks.names {
		descriptors = append(descriptors, catalog.NameLock(name.Scope, name.Name))
	}
	acquired := false
	for _, wanted := range [][]txncoord.Lock{s.locks.tables, descriptors} {
		var batch []txncoord.Lock
		for _, l := range wanted {
			if key := (lockKey{l.Partition, string(l.Key), l.Mode}); !held[key] {
				held[key], l.Policy = true, s.locks.policy
				batch = append(batch, l)
			}
		}
		if batch == nil {
			continue
		}
		if err := s.Txn.Lock(s.ctx, batch); pgerr.Is(err, pgerr.LockNotAvailable) && s.locks.subject != "" {
			return false, pgerr.New(pgerr.LockNotAvailable, "could not obtain lock on relation \"%s\"", s.locks.subject)
		} else if err != nil {
			return false, err
		}
		acquired = true
	}
	if !acquired {
		return true, nil
	}
	newest, err := s.session.service.cache.Sync(s.ctx)
	return newest == s.committed(), err
}

// lockStatement is LOCK TABLE.
func (s *statement) lockStatement(n *pg.LockStmt) error {
	if !s.InBlock {
		return pgerr.New(pgerr.NoActiveSQLTransaction, "LOCK TABLE can only be used in transaction blocks")
	}
	if n.Nowait {
		if s.locks.policy = txncoord.NoWait; len(n.Relations) == 1 {
			s.locks.subject = n.Relations[0].GetRangeVar().Relname
		}
	}
	mode := kv.AccessShare + kv.Mode(n.Mode-1)
	return each(n.Relations, func(node *pg.Node) error {
		name := node.GetRangeVar()
		r, err := s.relation(name, false)
		if err != nil {
			return err
		}
		if r.index != nil || r.table.Kind == schema.KindSequence {
			return r.refuse("cannot lock relation \"%s\"", r.name())
		}
		return s.lockExplicitly(r.table, mode, name.Inh, s.user(), map[schema.OID]bool{})
	})
}

// lockExplicitly locks a table, or what a view reads.
func (s *statement) lockExplicitly(t *schema.Table, mode kv.Mode, recurse bool, user schema.OID, seen map[schema.OID]bool) error {
	needed := schema.Update | schema.Delete | schema.Truncate
	switch mode {
	case kv.AccessShare:
		needed = schema.Select
	case kv.RowExclusive:
		needed |= schema.Insert
	}
	if err := s.cat().Require(user, t, needed); err != nil || seen[t.OID] {
		return err
	}
	seen[t.OID] = true
	tree := []*schema.Table{t}
	if recurse {
		tree = s.cat().Tree(t)
	}
	for _, member := range tree {
		if s.lockRows(member, mode); !member.Stored() {
			s.lock(member.OID, standInMode(mode))
		}
	}
	if t.View == nil {
		return nil
	}
	if !t.View.SecurityInvoker {
		user = t.Owner
	}
	return each(t.View.Query.Uses, func(d schema.Dependency) error {
		if read := s.table(d.OID); read != nil && d.Column == 0 && read.Sequence == nil {
			return s.lockExplicitly(read, mode, true, user, seen)
		}
		return nil
	})
}

// standInMode is the lock on the descriptor of a relation that has no kv partition to lock.
func standInMode(mode kv.Mode) kv.Mode {
	switch {
	case mode == kv.AccessExclusive:
		return kv.ForUpdate
	case mode.Conflicts(mode):
		return kv.ForNoKeyUpdate
	case mode == kv.Share:
		return kv.ForShare
	}
	return kv.ForKeyShare
}

package ddl

import (
	"context"
	"errors"
	"math"
	"slices"

	"mangrove/executor/catalog"
	"mangrove/executor/operator"
	"mangrove/kv"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
	"mangrove/txncoord"
)

// statement is one round of a statement's edits.
type statement struct {
	Request
	ctx     context.Context
	session *Session
	editor  *catalog.Editor
	tag     *string

	locks   lockSet
	notices []*pgerr.Error
	// work is what the changed tables need done to their rows.
	work    map[schema.OID]*tableWork
	changed []schema.OID
	// steps run when the rows agree with the descriptors.
	steps []func() error
	// noOID is why newOID has returned stand-ins, of which there are standIns.
	noOID    error
	standIns uint32
}

// run takes a statement through the steps in the package comment.
func (s *Session) run(ctx context.Context, r Request, edit func(*statement) error) error {
	start, savepoint, held := s.Mark(), r.Txn.Savepoint(), map[lockKey]bool{}
	for {
		editor, err := s.service.cache.Edit(ctx, r.Txn, &s.overlay)
		if err != nil {
			return err
		}
		st := &statement{Request: r, ctx: ctx, session: s, editor: editor, work: map[schema.OID]*tableWork{}}
		// A refusal also waits for its locks: the transaction that holds them may be removing its cause.
		refusal := edit(st)
		current, err := st.acquire(held)
		if errors.Is(err, txncoord.ErrStaleSchema) {
			clear(held)
			if err = r.Txn.RollbackTo(ctx, savepoint); err == nil {
				_, err = s.service.cache.Sync(ctx)
			}
		}
		if err != nil {
			return err
		}
		if current {
			return st.finish(refusal)
		}
		s.RollbackTo(start)
	}
}

func (s *statement) finish(refusal error) error {
	s.sendNotices()
	defer s.sendNotices()
	switch {
	case s.noOID != nil:
		return s.noOID
	case refusal != nil:
		return refusal
	}
	if err := s.settle(); err != nil {
		return err
	}
	return s.editor.Flush(s.ctx)
}

func (s *statement) cat() *schema.Catalog { return s.editor.Catalog() }

func (s *statement) committed() *schema.Catalog { return s.editor.Committed() }

func (s *statement) gateway() *txncoord.Gateway { return s.session.service.cache.Gateway() }

func (s *statement) user() schema.OID { return s.Resolver.User }

func (s *statement) superuser() bool { return s.cat().IsSuperuser(s.user()) }

// database stands in for one that has been dropped under the session, so that checks fail on it.
func (s *statement) database() *schema.Database {
	if db := s.cat().Database(s.Resolver.Database); db != nil {
		return db
	}
	return &schema.Database{Header: schema.Header{ACL: schema.ACL{}}}
}

func (s *statement) resolver() schema.Resolver {
	r := s.Resolver
	r.Catalog = s.cat()
	r.Temp = s.session.Temp(r.Catalog)
	return r
}

// operators returns a context that works on the edited catalog.
func (s *statement) operators() *operator.Context {
	from := s.Operators
	return &operator.Context{
		Txn: s.Txn, Gateway: from.Gateway, Catalog: s.cat(), Call: from.Call, Budget: from.Budget,
		NextValue: from.NextValue, Virtual: from.Virtual, User: s.user(),
	}
}

// newOID cannot fail, so that edits read plainly. If there is no OID to be had the statement fails
// before it settles.
func (s *statement) newOID() schema.OID {
	if s.noOID == nil {
		oid, err := s.session.service.cache.NewOID(s.ctx)
		if s.noOID = err; err == nil {
			return oid
		}
	}
	s.standIns++
	return math.MaxUint32 - s.standIns
}

// header starts the descriptor of an object that the current user creates.
func (s *statement) header(name string, class schema.Class, namespace schema.OID) schema.Header {
	return schema.Header{OID: s.newOID(), Name: name, Owner: s.user(), ACL: s.initialACL(s.user(), class, namespace)}
}

// put adds or replaces an object, which must not be edited afterwards.
func (s *statement) put(o schema.Object) {
	oid := o.Head().OID
	var oldNames []schema.Name
	if old := s.cat().Object(oid); old != nil {
		oldNames = schema.Names(old)
	}
	for _, name := range schema.Names(o) {
		if !slices.Contains(oldNames, name) {
			s.lockName(name)
		}
	}
	for _, referenced := range schema.Referenced(o) {
		s.lock(referenced, kv.ForKeyShare)
	}
	s.lock(oid, kv.ForNoKeyUpdate)
	if _, ok := o.(*schema.Table); ok {
		s.workFor(oid)
	}
	s.editor.Put(o)
}

func (s *statement) remove(o schema.Object) {
	s.lock(o.Head().OID, kv.ForUpdate)
	if t, ok := o.(*schema.Table); ok {
		s.lockRows(t, kv.AccessExclusive)
		s.lock(t.Parent, kv.ForNoKeyUpdate)
		s.workFor(t.OID)
		if t.Sequence != nil {
			s.session.retired = append(s.session.retired, t.Sequence.Counter)
		}
	}
	s.editor.Delete(o)
}

// table returns the newest edit of a relation.
func (s *statement) table(oid schema.OID) *schema.Table { return s.cat().Table(oid) }

// update edits the newest version of a relation, and returns the result.
func (s *statement) update(oid schema.OID, edit func(*schema.Table)) *schema.Table {
	t := s.table(oid).Clone()
	edit(t)
	s.put(t)
	return t
}

// updateTree edits a table and, if recurse is set, all the partitions below it.
func (s *statement) updateTree(oid schema.OID, recurse bool, edit func(*schema.Table)) {
	tree := []*schema.Table{s.table(oid)}
	if recurse {
		tree = s.cat().Tree(tree[0])
	}
	for _, t := range tree {
		s.update(t.OID, edit)
	}
}

// updateHeader edits the fields that all objects have.
func (s *statement) updateHeader(oid schema.OID, edit func(*schema.Header)) {
	o := cloneObject(s.cat().Object(oid))
	edit(o.Head())
	s.put(o)
}

func cloneObject(o schema.Object) schema.Object {
	switch o := o.(type) {
	case *schema.Table:
		return o.Clone()
	case *schema.Type:
		return o.Clone()
	case *schema.Namespace:
		return new(*o)
	case *schema.Database:
		return new(*o)
	case *schema.Role:
		return new(*o)
	}
	return nil
}

// children returns a table's direct partitions.
func (s *statement) children(t *schema.Table) []*schema.Table {
	if set := s.cat().Partitions(t); set != nil {
		return set.Tables
	}
	return nil
}

// then adds work for when all locks are held and the rows agree with the descriptors.
func (s *statement) then(step func() error) { s.steps = append(s.steps, step) }

// report holds a message back until the round is known to be the last.
func (s *statement) report(severity string, message *pgerr.Error) {
	message.Severity = severity
	s.notices = append(s.notices, message)
}

func (s *statement) notice(code pgerr.Code, format string, args ...any) {
	s.report("NOTICE", pgerr.New(code, format, args...))
}

func (s *statement) warn(code pgerr.Code, format string, args ...any) {
	s.report("WARNING", pgerr.New(code, format, args...))
}

// skip turns the error that IF EXISTS forgives into a notice, or returns it if there was no IF EXISTS.
func (s *statement) skip(forgiven bool, missing *pgerr.Error) error {
	if !forgiven {
		return missing
	}
	s.notice(pgerr.SuccessfulCompletion, "%s, skipping", missing.Message)
	return nil
}

// skipExisting is skip for IF NOT EXISTS, whose notice keeps the error's code.
func (s *statement) skipExisting(forgiven bool, duplicate *pgerr.Error) error {
	if !forgiven {
		return duplicate
	}
	s.notice(duplicate.Code, "%s, skipping", duplicate.Message)
	return nil
}

func (s *statement) sendNotices() {
	for _, n := range s.notices {
		s.Notice(n)
	}
	s.notices = nil
}

// outsideBlock refuses a statement that manages transactions itself, or cannot be undone.
func (s *statement) outsideBlock(what string) error {
	if s.InBlock {
		return pgerr.New(pgerr.ActiveSQLTransaction, "%s cannot run inside a transaction block", what)
	}
	return nil
}

// each applies an edit to every item, and stops at the first error.
func each[T any](items []T, edit func(T) error) error {
	for _, item := range items {
		if err := edit(item); err != nil {
			return err
		}
	}
	return nil
}

// without returns a copy of a list that lacks the matching items.
func without[S ~[]T, T any](list S, match func(T) bool) S {
	return slices.DeleteFunc(slices.Clone(list), match)
}

func find[T any](list []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(list, match); i >= 0 {
		return list[i]
	}
	return nil
}

package executor

import (
	"context"

	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

// sequenceValues is what currval and lastval answer from.
type sequenceValues struct {
	current map[schema.OID]int64
	last    schema.OID
}

func (v *sequenceValues) set(sequence schema.OID, value int64) {
	if v.current == nil {
		v.current = map[schema.OID]int64{}
	}
	v.current[sequence] = value
}

func (s *Session) sequence(oid schema.OID) (*schema.Table, error) {
	switch table := s.Catalog().Table(oid); {
	case table == nil:
		if _, index := s.Catalog().Index(oid); index != nil {
			return nil, pgerr.New(pgerr.WrongObjectType, `"%s" is not a sequence`, index.Name)
		}
		return nil, pgerr.New(pgerr.UndefinedTable, "relation with OID %d does not exist", oid)
	case table.Kind != schema.KindSequence:
		return nil, pgerr.New(pgerr.WrongObjectType, `"%s" is not a sequence`, table.Name)
	default:
		return table, nil
	}
}

// sequenceFor returns a sequence on which the user has one of the privileges. change names the
// function if it is one that a read-only transaction refuses.
func (s *Session) sequenceFor(oid schema.OID, anyOf schema.Privilege, change string) (*schema.Table, error) {
	sequence, err := s.sequence(oid)
	if err == nil {
		err = s.Catalog().Require(s.CurrentUser(), sequence, anyOf)
	}
	if err == nil && change != "" && sequence.Persistence != schema.Temporary {
		err = s.CheckWritable(change)
	}
	return sequence, err
}

// NextValue implements backend.Sequences.
func (s *Session) NextValue(ctx context.Context, oid uint32) (int64, error) {
	sequence, err := s.sequenceFor(oid, schema.Usage|schema.Update, "nextval()")
	if err != nil {
		return 0, err
	}
	return s.advance(ctx, sequence)
}

// advance is nextval with no check of privileges, as an identity column needs.
func (s *Session) advance(ctx context.Context, sequence *schema.Table) (int64, error) {
	value, err := s.engine.catalog.NextValue(ctx, sequence)
	if err == nil {
		s.sequences.set(sequence.OID, value)
		s.sequences.last = sequence.OID
	}
	return value, err
}

// CurrentValue implements backend.Sequences.
func (s *Session) CurrentValue(oid uint32) (int64, error) {
	sequence, err := s.sequenceFor(oid, schema.Usage|schema.Select, "")
	if err != nil {
		return 0, err
	}
	value, ok := s.sequences.current[oid]
	if !ok {
		return 0, pgerr.New(pgerr.ObjectNotInPrerequisiteState, `currval of sequence "%s" is not yet defined in this session`, sequence.Name)
	}
	return value, nil
}

// LastValue implements backend.Sequences.
func (s *Session) LastValue() (int64, error) {
	if s.Catalog().Table(s.sequences.last) == nil {
		return 0, pgerr.New(pgerr.ObjectNotInPrerequisiteState, "lastval is not yet defined in this session")
	}
	return s.CurrentValue(s.sequences.last)
}

// SetValue implements backend.Sequences.
func (s *Session) SetValue(ctx context.Context, oid uint32, value int64, called bool) error {
	sequence, err := s.sequenceFor(oid, schema.Update, "setval()")
	if err == nil {
		err = s.engine.catalog.SetValue(ctx, sequence, value, called)
	}
	if err == nil && called {
		s.sequences.set(oid, value)
	}
	return err
}

// SequenceState implements backend.Sequences.
func (s *Session) SequenceState(ctx context.Context, oid uint32) (last int64, called bool, err error) {
	sequence, err := s.sequence(oid)
	if err != nil {
		return 0, false, err
	}
	return s.engine.catalog.SequenceState(ctx, sequence)
}

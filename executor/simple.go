package executor

import (
	"errors"

	"mangrove/sql/parser"
	"mangrove/sql/pgerr"
)

// Query runs a message of the simple protocol. Its statements share a transaction unless they end it.
func (s *Session) Query(text []byte) (err error) {
	defer s.confine(&err)
	s.unnamed = prepared{}
	s.unnamedPortal.close()
	if text, err = s.decodeStatement(text); err != nil {
		return err
	}
	s.source = string(text)
	first, err := s.statementsOf(s.source)
	if err != nil {
		return err
	}
	err = s.runAll(first)
	if errors.Is(err, errNotAQuery) {
		s.engine.statements.put(s.shape.Key, &statement{kind: definitionKind})
		if first, err = s.parseAll(s.source); err == nil {
			err = s.runAll(first)
		}
	}
	return err
}

// decodeStatement converts a text to UTF-8, once the node has room for its tree.
func (s *Session) decodeStatement(text []byte) ([]byte, error) {
	if len(text) > parser.MaxBytes {
		return nil, pgerr.New(pgerr.ProgramLimitExceeded, "statement is too long").
			WithDetail("A statement may have at most %d bytes.", parser.MaxBytes)
	}
	text, err := s.settings.Charset.Decode(text)
	if err == nil && len(text) > maxCachedBytes {
		s.tree.Close()
		err = s.tree.Require(treeBytesPerToken * parser.CountTokens(string(text)))
	}
	return text, err
}

func (s *Session) runAll(first *statement) error {
	shown := s.source
	if first.tree != nil {
		shown = first.shown()
	}
	for st := first; st != nil; st = st.next {
		s.startStatement(shown)
		s.tx.implicitBlock = first.next != nil
		s.execution = execution{statement: st}
		tag, err := s.execute(st.next == nil)
		if err == nil && st.next == nil {
			err = s.commitImplicit()
		}
		if err != nil {
			return err
		}
		s.client.Complete(tag)
		s.endStatement()
	}
	s.tx.implicitBlock = false
	return nil
}

func (s *Session) commitImplicit() error {
	if s.tx.block || !s.tx.open() {
		return nil
	}
	return s.commit()
}

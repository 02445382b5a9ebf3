package executor

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/settings"
	"mangrove/sql/pgerr"
)

// endsFailure reports whether a statement may run in a failed transaction.
func endsFailure(control *pg.TransactionStmt) bool {
	kind := control.GetKind()
	return kind == pg.TransactionStmtKind_TRANS_STMT_COMMIT || kind == pg.TransactionStmtKind_TRANS_STMT_ROLLBACK ||
		kind == pg.TransactionStmtKind_TRANS_STMT_ROLLBACK_TO
}

// controlTransaction runs BEGIN, COMMIT and their relatives.
func (s *Session) controlTransaction(control *pg.TransactionStmt) (Tag, error) {
	switch control.Kind {
	case pg.TransactionStmtKind_TRANS_STMT_BEGIN:
		return Tag{Command: "BEGIN"}, s.beginBlock(control.Options)
	case pg.TransactionStmtKind_TRANS_STMT_START:
		return Tag{Command: "START TRANSACTION"}, s.beginBlock(control.Options)
	case pg.TransactionStmtKind_TRANS_STMT_COMMIT:
		return s.endBlock("COMMIT", control.Chain)
	case pg.TransactionStmtKind_TRANS_STMT_ROLLBACK:
		return s.endBlock("ROLLBACK", control.Chain)
	case pg.TransactionStmtKind_TRANS_STMT_SAVEPOINT:
		if !s.tx.block {
			return Tag{}, errNoBlock("SAVEPOINT")
		}
		s.tx.savepoints = append(s.tx.savepoints, s.savepoint(control.SavepointName))
		return Tag{Command: "SAVEPOINT"}, nil
	case pg.TransactionStmtKind_TRANS_STMT_RELEASE:
		return Tag{Command: "RELEASE"}, s.releaseSavepoint(control.SavepointName)
	case pg.TransactionStmtKind_TRANS_STMT_ROLLBACK_TO:
		i, err := s.findSavepoint("ROLLBACK TO SAVEPOINT", control.SavepointName)
		if err == nil {
			err = s.rollbackToSavepoint(i)
			s.tx.failed = err != nil
		}
		return Tag{Command: "ROLLBACK"}, err
	default:
		return Tag{}, pgerr.Unsupported("two-phase commit by the client (PREPARE TRANSACTION)")
	}
}

func (s *Session) beginBlock(modes []*pg.Node) error {
	if s.tx.block {
		s.warn(pgerr.New(pgerr.ActiveSQLTransaction, "there is already a transaction in progress"))
	}
	err := s.setModes("", modes, true)
	s.tx.block = s.tx.block || err == nil
	return err
}

// setModes applies the clauses of BEGIN or SET TRANSACTION to the parameters with this prefix.
func (s *Session) setModes(prefix string, modes []*pg.Node, local bool) error {
	for _, node := range modes {
		mode := node.GetDefElem()
		constant := mode.Arg.GetAConst()
		value := constant.GetSval().GetSval()
		if value == "" {
			value = settings.OnOff(constant.GetIval().GetIval() != 0)
		}
		if err := s.settings.Set(prefix+mode.Defname, &value, local); err != nil {
			return err
		}
	}
	return nil
}

func (s *Session) endBlock(command string, chain bool) (tag Tag, err error) {
	if !s.tx.block {
		if chain {
			return Tag{}, errNoBlock(command + " AND CHAIN")
		}
		s.warn(pgerr.New(pgerr.NoActiveSQLTransaction, "there is no transaction in progress"))
	}
	modes := s.settings.Transaction
	if command == "COMMIT" && !s.tx.failed {
		s.tx.block = false // a commit that fails ends the block too
		err = s.commit()
	} else {
		command = "ROLLBACK"
		s.rollback()
	}
	if chain && err == nil {
		s.openTransaction()
		s.tx.block, s.settings.Transaction = true, modes
	}
	return Tag{Command: command}, err
}

func (s *Session) findSavepoint(command, name string) (int, error) {
	if !s.tx.block {
		return 0, errNoBlock(command)
	}
	for i := range slices.Backward(s.tx.savepoints) {
		if s.tx.savepoints[i].name == name {
			return i, nil
		}
	}
	return 0, pgerr.New(pgerr.InvalidSavepointSpecification, `savepoint "%s" does not exist`, name)
}

func (s *Session) releaseSavepoint(name string) error {
	i, err := s.findSavepoint("RELEASE SAVEPOINT", name)
	if err != nil {
		return err
	}
	s.tx.savepoints = s.tx.savepoints[:i]
	s.unnamedPortal.depth = min(s.unnamedPortal.depth, i)
	for _, p := range s.portals {
		p.depth = min(p.depth, i)
	}
	return nil
}

// checkModeChange refuses a change that comes too late in the transaction.
func (s *Session) checkModeChange(name, value string) error {
	refuse := func(message string) error { return pgerr.New(pgerr.ActiveSQLTransaction, "%s", message) }
	modes, nested := s.settings.Transaction, len(s.tx.savepoints) > 0
	switch {
	case name == "transaction_isolation" && value != modes.Isolation:
		if s.tx.queried {
			return refuse("SET TRANSACTION ISOLATION LEVEL must be called before any query")
		}
		if nested {
			return refuse("SET TRANSACTION ISOLATION LEVEL must not be called in a subtransaction")
		}
	case name == "transaction_read_only" && value == "off" && modes.ReadOnly:
		if nested {
			return refuse("cannot set transaction read-write mode inside a read-only transaction")
		}
		if s.tx.queried {
			return refuse("transaction read-write mode must be set before any query")
		}
	case name == "transaction_deferrable":
		if nested {
			return refuse("SET TRANSACTION [NOT] DEFERRABLE cannot be called within a subtransaction")
		}
		if s.tx.queried {
			return refuse("SET TRANSACTION [NOT] DEFERRABLE must be called before any query")
		}
	}
	return nil
}

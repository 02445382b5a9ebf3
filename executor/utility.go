package executor

import (
	"regexp"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

// runUtility runs a statement that is no query, no transaction control and no DDL.
func (s *Session) runUtility(x *execution) (Tag, error) {
	s.useCatalogAtHand()
	switch node := x.statement.tree.Node.(type) {
	case *pg.Node_VariableSetStmt:
		return s.set(node.VariableSetStmt)
	case *pg.Node_VariableShowStmt:
		return Tag{Command: "SHOW"}, s.show(x, node.VariableShowStmt.Name)
	case *pg.Node_AlterSystemStmt:
		return Tag{Command: "ALTER SYSTEM"}, s.alterSystem(node.AlterSystemStmt.Setstmt)
	case *pg.Node_PrepareStmt:
		return Tag{Command: "PREPARE"}, s.prepareSQL(x.statement, node.PrepareStmt)
	case *pg.Node_ExecuteStmt:
		p, params, err := s.bindSQL(node.ExecuteStmt)
		if err != nil {
			return Tag{}, err
		}
		return s.runPlan(x, p, params)
	case *pg.Node_DeallocateStmt:
		return s.deallocate(node.DeallocateStmt)
	case *pg.Node_DeclareCursorStmt:
		return Tag{Command: "DECLARE CURSOR"}, s.declareCursor(x, node.DeclareCursorStmt)
	case *pg.Node_FetchStmt:
		return s.fetch(x, node.FetchStmt)
	case *pg.Node_ClosePortalStmt:
		return s.closeCursor(x, node.ClosePortalStmt.Portalname)
	case *pg.Node_ExplainStmt:
		return Tag{Command: "EXPLAIN"}, s.explain(x, node.ExplainStmt)
	case *pg.Node_CopyStmt:
		count, err := s.runCopy(node.CopyStmt)
		return counted("COPY", count), err
	case *pg.Node_DiscardStmt:
		return s.discard(x, node.DiscardStmt.Target)
	case *pg.Node_ConstraintsSetStmt:
		return Tag{Command: "SET CONSTRAINTS"}, s.setConstraints(node.ConstraintsSetStmt)
	case *pg.Node_UnlistenStmt:
		// Connection pools send it to reset a session, which cannot be listening.
		return Tag{Command: "UNLISTEN"}, nil
	case *pg.Node_CheckPointStmt:
		// Every commit is durable already.
		if !s.superuser() {
			return Tag{}, pgerr.New(pgerr.InsufficientPrivilege, "must be superuser to do CHECKPOINT")
		}
		return Tag{Command: "CHECKPOINT"}, nil
	}
	return Tag{}, pgerr.Unsupported("%s", statementName(x.statement.tree))
}

// utilityColumns returns the columns that runUtility would, or nil if it returns no rows.
func (s *Session) utilityColumns(tree *pg.Node) ([]Column, error) {
	switch node := tree.Node.(type) {
	case *pg.Node_VariableShowStmt:
		return s.showColumns(node.VariableShowStmt.Name)
	case *pg.Node_ExplainStmt:
		options, err := parseExplainOptions(node.ExplainStmt.Options)
		return explainColumns(options), err
	case *pg.Node_ExecuteStmt:
		if p := s.prepared[node.ExecuteStmt.Name]; p != nil {
			return p.columns, nil
		}
	case *pg.Node_FetchStmt:
		if p := s.portals[node.FetchStmt.Portalname]; p != nil && !node.FetchStmt.Ismove {
			return p.columns, nil
		}
	}
	return nil, nil
}

func (s *Session) discard(x *execution, target pg.DiscardMode) (Tag, error) {
	switch target {
	case pg.DiscardMode_DISCARD_PLANS:
		// A plan is made again whenever what it depends on changes.
		return Tag{Command: "DISCARD PLANS"}, nil
	case pg.DiscardMode_DISCARD_SEQUENCES:
		s.sequences = sequenceValues{}
		return Tag{Command: "DISCARD SEQUENCES"}, nil
	case pg.DiscardMode_DISCARD_TEMP:
		return Tag{Command: "DISCARD TEMP"}, s.discardTemp()
	default:
		return Tag{Command: "DISCARD ALL"}, s.discardAll(x)
	}
}

func (s *Session) discardAll(x *execution) error {
	if err := s.refuseInBlock("DISCARD ALL"); err != nil {
		return err
	}
	s.closePortals(func(p *portal) bool { return p != x.portal })
	if _, err := s.SetSetting("session_authorization", nil, false); err != nil {
		return err
	}
	s.settings.ResetAll()
	s.prepared, s.sequences = nil, sequenceValues{}
	s.AdvisoryUnlockAll()
	return s.discardTemp()
}

func (s *Session) discardTemp() error {
	if s.TempSchema() == 0 {
		return nil
	}
	if err := s.startQuery(false); err != nil {
		return err
	}
	s.tx.catalog = nil
	return s.ddl.DiscardTemp(s.ctx, s.Txn())
}

func (s *Session) setConstraints(set *pg.ConstraintsSetStmt) error {
	s.warnOutsideBlock("SET CONSTRAINTS")
	var oids []schema.OID
	for _, node := range set.Constraints {
		constraints, err := s.constraintsNamed(node.GetRangeVar())
		if err != nil {
			return err
		}
		for _, constraint := range constraints {
			if set.Deferred && !constraint.Deferrable {
				return pgerr.New(pgerr.WrongObjectType, `constraint "%s" is not deferrable`, constraint.Name)
			}
			oids = append(oids, constraint.OID)
		}
	}
	return s.prepareOperators(s.operators).SetConstraints(oids, set.Deferred)
}

// constraintsNamed returns all of that name in the first schema that has any.
func (s *Session) constraintsNamed(name *pg.RangeVar) ([]*schema.Constraint, error) {
	path := s.Resolver().Path(true)
	if name.Schemaname != "" {
		namespace, err := s.Resolver().Namespace(name.Schemaname)
		if err != nil {
			return nil, err
		}
		path = []*schema.Namespace{namespace}
	}
	for _, namespace := range path {
		if found := s.catalog.ConstraintsNamed(namespace.OID, name.Relname); len(found) > 0 {
			return found, nil
		}
	}
	return nil, pgerr.New(pgerr.UndefinedObject, `constraint "%s" does not exist`, name.Relname)
}

// statementNames corrects the names that the parser's own do not give away.
var statementNames = map[string]string{
	"CREATE TRIG":           "CREATE TRIGGER",
	"CREATE EVENT TRIG":     "CREATE EVENT TRIGGER",
	"ALTER EVENT TRIG":      "ALTER EVENT TRIGGER",
	"CREATE FUNCTION":       "CREATE FUNCTION or PROCEDURE",
	"CREATE PLANG":          "CREATE LANGUAGE",
	"CREATE FDW":            "CREATE FOREIGN DATA WRAPPER",
	"ALTER FDW":             "ALTER FOREIGN DATA WRAPPER",
	"CREATE FOREIGN SERVER": "CREATE SERVER",
	"CREATE AM":             "CREATE ACCESS METHOD",
	"CREATE OP CLASS":       "CREATE OPERATOR CLASS",
	"CREATE OP FAMILY":      "CREATE OPERATOR FAMILY",
	"ALTER OP FAMILY":       "ALTER OPERATOR FAMILY",
	"CREATE RANGE":          "CREATE TYPE AS RANGE",
	"CREATE STATS":          "CREATE STATISTICS",
	"CREATE TABLE SPACE":    "CREATE TABLESPACE",
	"DROP TABLE SPACE":      "DROP TABLESPACE",
	"COMPOSITE TYPE":        "CREATE TYPE AS (a composite type)",
	"REFRESH MAT VIEW":      "REFRESH MATERIALIZED VIEW",
	"RULE":                  "CREATE RULE",
	"SEC LABEL":             "SECURITY LABEL",
	"ALTER TSDICTIONARY":    "ALTER TEXT SEARCH DICTIONARY",
	"ALTER TSCONFIGURATION": "ALTER TEXT SEARCH CONFIGURATION",
	"DO":                    "DO (procedural code)",
	"CALL":                  "CALL (a stored procedure)",
}

var wordStart = regexp.MustCompile(`([a-z])([A-Z])`)

// statementName names a statement as its user would.
func statementName(tree *pg.Node) string {
	if define := tree.GetDefineStmt(); define != nil {
		kind := strings.TrimPrefix(define.Kind.String(), "OBJECT_")
		return "CREATE " + strings.Replace(kind, "TS", "TEXT SEARCH ", 1)
	}
	message := tree.ProtoReflect()
	name := string(message.WhichOneof(message.Descriptor().Oneofs().Get(0)).Message().Name())
	name = strings.ToUpper(wordStart.ReplaceAllString(strings.TrimSuffix(name, "Stmt"), "$1 $2"))
	if better, ok := statementNames[name]; ok {
		return better
	}
	return name
}

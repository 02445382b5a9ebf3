package ddl

import (
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"
)

// Command says how the session has to treat a statement of this package.
type Command struct {
	// Tag is the command tag, and the name by which a read-only transaction refuses the statement.
	Tag string
	// ReadOnly says that a read-only transaction may run it.
	ReadOnly bool
}

// Classify reports whether Execute runs a statement. SELECT INTO is one that it does.
func Classify(statement *pg.Node) (Command, bool) {
	command, edit := route(statement)
	return command, edit != nil
}

type editFunc = func(*statement) error

func handle[N any](tag string, node N, edit func(*statement, N) error) (Command, editFunc) {
	return Command{Tag: tag}, func(s *statement) error { return edit(s, node) }
}

func readOnly(command Command, edit editFunc) (Command, editFunc) {
	command.ReadOnly = true
	return command, edit
}

func either(first bool, a, b string) string {
	if first {
		return a
	}
	return b
}

// route returns a nil editFunc for a statement of some other package.
func route(node *pg.Node) (Command, editFunc) {
	switch n := node.GetNode().(type) {
	case *pg.Node_SelectStmt:
		if firstSelect(n.SelectStmt).IntoClause != nil {
			return handle("SELECT INTO", n.SelectStmt, (*statement).selectInto)
		}
		return Command{}, nil
	case *pg.Node_CreateStmt:
		return handle("CREATE TABLE", n.CreateStmt, (*statement).createTable)
	case *pg.Node_CreateTableAsStmt:
		return handle("CREATE TABLE AS", n.CreateTableAsStmt, (*statement).createTableAs)
	case *pg.Node_IndexStmt:
		return handle("CREATE INDEX", n.IndexStmt, (*statement).createIndex)
	case *pg.Node_ViewStmt:
		return handle("CREATE VIEW", n.ViewStmt, (*statement).createView)
	case *pg.Node_CreateSeqStmt:
		return handle("CREATE SEQUENCE", n.CreateSeqStmt, (*statement).createSequence)
	case *pg.Node_AlterSeqStmt:
		return handle("ALTER SEQUENCE", n.AlterSeqStmt, (*statement).alterSequence)
	case *pg.Node_AlterTableStmt:
		return handle("ALTER "+keyword(n.AlterTableStmt.Objtype), n.AlterTableStmt, (*statement).alterTable)
	case *pg.Node_TruncateStmt:
		return handle("TRUNCATE TABLE", n.TruncateStmt, (*statement).truncate)
	case *pg.Node_LockStmt:
		return readOnly(handle("LOCK TABLE", n.LockStmt, (*statement).lockStatement))
	case *pg.Node_VacuumStmt:
		return readOnly(handle(either(n.VacuumStmt.IsVacuumcmd, "VACUUM", "ANALYZE"), n.VacuumStmt, (*statement).vacuum))
	case *pg.Node_ReindexStmt:
		return readOnly(handle("REINDEX", n.ReindexStmt, (*statement).reindex))
	}
	return routeObjects(node)
}

func routeObjects(node *pg.Node) (Command, editFunc) {
	switch n := node.GetNode().(type) {
	case *pg.Node_DropStmt:
		return handle("DROP "+keyword(n.DropStmt.RemoveType), n.DropStmt, (*statement).dropStatement)
	case *pg.Node_RenameStmt:
		return handle("ALTER "+keyword(renamedKind(n.RenameStmt)), n.RenameStmt, (*statement).rename)
	case *pg.Node_AlterObjectSchemaStmt:
		return handle("ALTER "+keyword(n.AlterObjectSchemaStmt.ObjectType), n.AlterObjectSchemaStmt, (*statement).setSchema)
	case *pg.Node_AlterOwnerStmt:
		return handle("ALTER "+keyword(n.AlterOwnerStmt.ObjectType), n.AlterOwnerStmt, (*statement).alterOwner)
	case *pg.Node_CommentStmt:
		return handle("COMMENT", n.CommentStmt, (*statement).comment)
	case *pg.Node_CreateEnumStmt:
		return handle("CREATE TYPE", n.CreateEnumStmt, (*statement).createEnum)
	case *pg.Node_AlterEnumStmt:
		return handle("ALTER TYPE", n.AlterEnumStmt, (*statement).alterEnum)
	case *pg.Node_CreateDomainStmt:
		return handle("CREATE DOMAIN", n.CreateDomainStmt, (*statement).createDomain)
	case *pg.Node_AlterDomainStmt:
		return handle("ALTER DOMAIN", n.AlterDomainStmt, (*statement).alterDomain)
	case *pg.Node_CreateSchemaStmt:
		return handle("CREATE SCHEMA", n.CreateSchemaStmt, (*statement).createSchema)
	case *pg.Node_CreatedbStmt:
		return handle("CREATE DATABASE", n.CreatedbStmt, (*statement).createDatabase)
	case *pg.Node_AlterDatabaseStmt:
		return handle("ALTER DATABASE", n.AlterDatabaseStmt, (*statement).alterDatabase)
	case *pg.Node_AlterDatabaseSetStmt:
		return handle("ALTER DATABASE", n.AlterDatabaseSetStmt, (*statement).alterDatabaseSet)
	case *pg.Node_DropdbStmt:
		return handle("DROP DATABASE", n.DropdbStmt, (*statement).dropDatabase)
	}
	return routeAccess(node)
}

func routeAccess(node *pg.Node) (Command, editFunc) {
	switch n := node.GetNode().(type) {
	case *pg.Node_CreateRoleStmt:
		return handle("CREATE ROLE", n.CreateRoleStmt, (*statement).createRole)
	case *pg.Node_AlterRoleStmt:
		return handle("ALTER ROLE", n.AlterRoleStmt, (*statement).alterRole)
	case *pg.Node_AlterRoleSetStmt:
		return handle("ALTER ROLE", n.AlterRoleSetStmt, (*statement).alterRoleSet)
	case *pg.Node_DropRoleStmt:
		return handle("DROP ROLE", n.DropRoleStmt, (*statement).dropRole)
	case *pg.Node_GrantStmt:
		return handle(either(n.GrantStmt.IsGrant, "GRANT", "REVOKE"), n.GrantStmt, (*statement).grant)
	case *pg.Node_GrantRoleStmt:
		return handle(either(n.GrantRoleStmt.IsGrant, "GRANT ROLE", "REVOKE ROLE"), n.GrantRoleStmt, (*statement).grantRole)
	case *pg.Node_AlterDefaultPrivilegesStmt:
		return handle("ALTER DEFAULT PRIVILEGES", n.AlterDefaultPrivilegesStmt, (*statement).alterDefaultPrivileges)
	case *pg.Node_DropOwnedStmt:
		return handle("DROP OWNED", n.DropOwnedStmt, (*statement).dropOwned)
	case *pg.Node_ReassignOwnedStmt:
		return handle("REASSIGN OWNED", n.ReassignOwnedStmt, (*statement).reassignOwned)
	}
	return Command{}, nil
}

var keywords = map[pg.ObjectType]string{
	pg.ObjectType_OBJECT_MATVIEW:         "MATERIALIZED VIEW",
	pg.ObjectType_OBJECT_FDW:             "FOREIGN DATA WRAPPER",
	pg.ObjectType_OBJECT_FOREIGN_SERVER:  "SERVER",
	pg.ObjectType_OBJECT_LARGEOBJECT:     "LARGE OBJECT",
	pg.ObjectType_OBJECT_OPCLASS:         "OPERATOR CLASS",
	pg.ObjectType_OBJECT_OPFAMILY:        "OPERATOR FAMILY",
	pg.ObjectType_OBJECT_STATISTIC_EXT:   "STATISTICS",
	pg.ObjectType_OBJECT_TSCONFIGURATION: "TEXT SEARCH CONFIGURATION",
	pg.ObjectType_OBJECT_TSDICTIONARY:    "TEXT SEARCH DICTIONARY",
	pg.ObjectType_OBJECT_TSPARSER:        "TEXT SEARCH PARSER",
	pg.ObjectType_OBJECT_TSTEMPLATE:      "TEXT SEARCH TEMPLATE",
}

// keyword returns how SQL spells a kind of object.
func keyword(kind pg.ObjectType) string {
	if word, ok := keywords[kind]; ok {
		return word
	}
	return strings.ReplaceAll(strings.TrimPrefix(kind.String(), "OBJECT_"), "_", " ")
}

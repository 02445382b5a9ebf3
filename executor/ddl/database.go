package ddl

import (
	"slices"
	"strings"

	pg "github.com/pganalyze/pg_query_go/v6"

	"mangrove/executor/catalog"
	"mangrove/sql/pgerr"
	"mangrove/sql/schema"
)

func errNoDatabase(name string) *pgerr.Error {
	return pgerr.New(pgerr.InvalidCatalogName, "database \"%s\" does not exist", name)
}

func (s *statement) databaseNamed(name string) (*schema.Database, error) {
	if db := s.cat().DatabaseNamed(name); db != nil {
		return db, nil
	}
	return nil, errNoDatabase(name)
}

func (s *statement) ownedDatabase(name string) (*schema.Database, error) {
	db, err := s.databaseNamed(name)
	if err != nil {
		return nil, err
	}
	return db, s.mustOwn(db)
}

func (s *statement) databaseExists(name string) error {
	if s.cat().DatabaseNamed(name) != nil {
		return pgerr.New(pgerr.DuplicateDatabase, "database \"%s\" already exists", name)
	}
	return nil
}

func (s *statement) mayCreateDatabase() bool { return s.superuser() || s.self().CreateDB }

func (s *statement) createDatabase(n *pg.CreatedbStmt) error {
	if err := s.outsideBlock("CREATE DATABASE"); err != nil {
		return err
	}
	if !s.mayCreateDatabase() {
		return denied("permission denied to create database")
	}
	db := &schema.Database{Header: schema.Header{OID: s.newOID(), Name: n.Dbname, Owner: s.user()}, AllowConnections: true, ConnectionLimit: -1}
	if err := s.applyDatabaseOptions(db, n.Options, true); err != nil {
		return err
	}
	if err := s.databaseExists(n.Dbname); err != nil {
		return err
	}
	s.put(db)
	s.put(catalog.PublicNamespace(s.newOID(), db.OID))
	return nil
}

func (s *statement) applyDatabaseOptions(db *schema.Database, nodes []*pg.Node, isNew bool) error {
	if _, err := optionsByName(nodes); err != nil {
		return err
	}
	return each(nodes, func(node *pg.Node) (err error) {
		switch d := node.GetDefElem(); {
		case d.Arg == nil: // DEFAULT
		case d.Defname == "is_template":
			db.Template, err = optionBool(d)
		case d.Defname == "allow_connections":
			db.AllowConnections, err = optionBool(d)
		case d.Defname == "connection_limit":
			db.ConnectionLimit, err = connectionLimit(d)
		case d.Defname == "tablespace":
			err = checkTablespace(optionText(d))
		case isNew:
			err = s.applyCreationOption(db, d)
		default:
			err = errUnknownOption(d)
		}
		return err
	})
}

func errUnknownOption(d *pg.DefElem) error {
	return pgerr.New(pgerr.SyntaxError, "option \"%s\" not recognized", d.Defname).At(d.Location)
}

func connectionLimit(d *pg.DefElem) (int32, error) {
	if d.Arg.GetInteger() == nil || d.Arg.GetInteger().Ival < -1 {
		return 0, pgerr.New(pgerr.InvalidParameterValue, "invalid connection limit: %s", optionText(d))
	}
	return d.Arg.GetInteger().Ival, nil
}

func (s *statement) applyCreationOption(db *schema.Database, d *pg.DefElem) error {
	value := optionText(d)
	only := func(what string, allowed ...string) error {
		if !slices.Contains(allowed, strings.NewReplacer("-", "", "_", "").Replace(strings.ToLower(value))) {
			return pgerr.Unsupported("%s \"%s\" for a database", what, value).WithHint("Databases use UTF8 and the C collation.")
		}
		return nil
	}
	switch d.Defname {
	case "owner":
		owner, err := s.roleNamed(value)
		if err != nil {
			return err
		}
		db.Owner = owner.OID
		return s.mustBeMember(owner)
	case "template":
		return s.checkTemplate(value)
	case "encoding":
		return only("encoding", "utf8", "unicode", "6")
	case "locale", "lc_collate", "lc_ctype":
		return only("locale", "c", "posix", "c.utf8")
	case "locale_provider":
		return only("locale provider", "libc")
	case "strategy":
		return nil
	case "icu_locale", "collation_version", "oid", "location":
		return pgerr.Unsupported("CREATE DATABASE option %s", strings.ToUpper(d.Defname))
	}
	return errUnknownOption(d)
}

// checkTemplate allows only a template that there is nothing to copy from.
func (s *statement) checkTemplate(name string) error {
	template := s.cat().DatabaseNamed(name)
	if template == nil {
		return pgerr.New(pgerr.InvalidCatalogName, "template database \"%s\" does not exist", name)
	}
	if !template.Template && !s.cat().Owns(s.user(), template) {
		return denied("permission denied to copy database \"%s\"", name)
	}
	for _, n := range s.cat().Namespaces(template.OID) {
		if n.Database != 0 && !n.Temporary() && (n.Name != "public" || s.contents(n.OID) != nil) {
			return pgerr.Unsupported("copying the objects of template database \"%s\"", name)
		}
	}
	return nil
}

func (s *statement) alterDatabase(n *pg.AlterDatabaseStmt) error {
	old, err := s.ownedDatabase(n.Dbname)
	if err != nil {
		return err
	}
	db := new(*old)
	if err := s.applyDatabaseOptions(db, n.Options, false); err != nil {
		return err
	}
	if !db.AllowConnections && db.OID == s.Resolver.Database {
		return pgerr.New(pgerr.InvalidParameterValue, "cannot disallow connections for current database")
	}
	s.put(db)
	return nil
}

func (s *statement) alterDatabaseSet(n *pg.AlterDatabaseSetStmt) error {
	old, err := s.ownedDatabase(n.Dbname)
	if err != nil {
		return err
	}
	db := new(*old)
	if db.Settings, err = s.applySetting(db.Settings, 0, n.Setstmt); err != nil {
		return err
	}
	s.put(db)
	return nil
}

// applySetting returns settings after a SET or RESET that applies in one database, or with zero in all.
func (s *statement) applySetting(settings []schema.Setting, database schema.OID, set *pg.VariableSetStmt) ([]schema.Setting, error) {
	matches := func(old schema.Setting) bool {
		return old.Database == database && (set.Kind == pg.VariableSetKind_VAR_RESET_ALL || strings.EqualFold(old.Name, set.Name))
	}
	if set.Kind != pg.VariableSetKind_VAR_SET_VALUE && set.Kind != pg.VariableSetKind_VAR_SET_CURRENT {
		return without(settings, matches), nil
	}
	name, value, err := s.Host.SettingValue(set)
	settings, setting := slices.Clone(settings), schema.Setting{Database: database, Name: name, Value: value}
	if i := slices.IndexFunc(settings, matches); i >= 0 {
		settings[i] = setting
		return settings, err
	}
	return append(settings, setting), err
}

// checkUnused refuses a database that other sessions use, or with force ends them.
func (s *statement) checkUnused(db *schema.Database, force bool) error {
	others, err := s.Host.OtherSessions(s.ctx, db.OID, force)
	if err != nil || others == 0 || force {
		return err
	}
	e := pgerr.New(pgerr.ObjectInUse, "database \"%s\" is being accessed by other users", db.Name)
	if others == 1 {
		return e.WithDetail("There is 1 other session using the database.")
	}
	return e.WithDetail("There are %d other sessions using the database.", others)
}

func (s *statement) renameDatabase(old, name string) error {
	db, err := s.ownedDatabase(old)
	switch {
	case err != nil:
		return err
	case !s.mayCreateDatabase():
		return denied("permission denied to rename database")
	case db.OID == s.Resolver.Database:
		return pgerr.New(pgerr.FeatureNotSupported, "current database cannot be renamed")
	}
	if err := s.databaseExists(name); err != nil {
		return err
	}
	s.updateHeader(db.OID, func(h *schema.Header) { h.Name = name })
	return s.checkUnused(db, false)
}

func (s *statement) dropDatabase(n *pg.DropdbStmt) error {
	if err := s.outsideBlock("DROP DATABASE"); err != nil {
		return err
	}
	if s.cat().DatabaseNamed(n.Dbname) == nil {
		return s.skip(n.MissingOk, errNoDatabase(n.Dbname))
	}
	db, err := s.ownedDatabase(n.Dbname)
	switch {
	case err != nil:
		return err
	case db.Template:
		return pgerr.New(pgerr.WrongObjectType, "cannot drop a template database")
	case db.OID == s.Resolver.Database:
		return pgerr.New(pgerr.ObjectInUse, "cannot drop the currently open database")
	}
	// Asked before any lock is: the other sessions may hold some, and not end by themselves.
	if err := s.checkUnused(db, len(n.Options) > 0); err != nil {
		return err
	}
	return s.dropQuietly(objectAddress(db.OID))
}

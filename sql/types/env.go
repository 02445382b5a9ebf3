package types

// DateFormat is the first half of the setting DateStyle.
type DateFormat uint8

// The output formats of dates.
const (
	DateISO DateFormat = iota
	DatePostgres
	DateSQL
	DateGerman
)

// DateOrder is the second half of the setting DateStyle.
type DateOrder uint8

// The orders of a date's fields.
const (
	OrderMDY DateOrder = iota
	OrderDMY
	OrderYMD
)

// DateStyle is the setting of that name. The zero value is "ISO, MDY".
type DateStyle struct {
	Format DateFormat
	Order  DateOrder
}

// IntervalStyle is the setting of that name.
type IntervalStyle uint8

// The output formats of intervals.
const (
	IntervalPostgres IntervalStyle = iota
	IntervalPostgresVerbose
	IntervalSQLStandard
	IntervalISO8601
)

// NameResolver connects the reg* types to the catalog. Numeric input never reaches it.
type NameResolver interface {
	// LookupOID finds the object that text names, as a value of the reg* type t.
	LookupOID(t *Type, text string) (OID, error)
	// ObjectName returns how an object prints, quoted and qualified as needed.
	ObjectName(t *Type, oid OID) (name string, found bool)
}

// Env is the part of a session that input, output and casts depend on.
type Env struct {
	Zone             *Zone // nil means UTC
	DateStyle        DateStyle
	IntervalStyle    IntervalStyle
	ExtraFloatDigits int  // PostgreSQL's default is 1
	ByteaEscape      bool // bytea_output = escape

	// When the transaction and the statement began, as timestamptz values.
	TransactionTime, StatementTime int64

	Names NameResolver // may be nil
}

// DefaultEnv returns an Env with PostgreSQL's defaults, in UTC.
func DefaultEnv() *Env { return &Env{Zone: UTC, ExtraFloatDigits: 1} }

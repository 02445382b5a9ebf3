package types

import (
	"iter"
	"math/big"
	"net/netip"
	"time"
)

// Every declaration in this file moves to a file of its own, with its body, unchanged.

type family uint8

const (
	familyOpaque family = iota
	familyVoid
	familyBool
	familyInt
	familyFloat
	familyNumeric
	familyText
	familyBPChar
	familyName
	familyChar
	familyBytea
	familyUUID
	familyBit
	familyOID
	familyReg
	familyXid
	familyXid8
	familyTid
	familyLSN
	familyDate
	familyTime
	familyTimeTZ
	familyTimestamp
	familyTimestampTZ
	familyInterval
	familyJSON
	familyJSONB
	familyInet
	familyEnum
	familyArray
	familyVector
	familyRecord
)

const pending = "types: not written yet"

// ---- Input and output. None takes NULL. Input applies no typmod (call Coerce), except a domain's own.

// Parse reads the text form. The result may share memory with s, which must be valid UTF-8 (CheckUTF8).
func (t *Type) Parse(env *Env, s string) (Value, error) { panic(pending) }

// ParseWithTypmod is Parse and then an assignment's Coerce. Use it for COPY and for interval literals, whose fields change how '1' is read.
func (t *Type) ParseWithTypmod(env *Env, s string, typmod int32) (Value, error) { panic(pending) }

// ParseBinary reads the binary form. The result shares no memory with b.
func (t *Type) ParseBinary(env *Env, b []byte) (Value, error)     { panic(pending) }
func (t *Type) AppendText(dst []byte, env *Env, v Value) []byte   { panic(pending) }
func (t *Type) AppendBinary(dst []byte, env *Env, v Value) []byte { panic(pending) }

// Text is AppendText as a string.
func (t *Type) Text(env *Env, v Value) string { panic(pending) }

// StableIO reports whether the text form depends on the Env, so that a literal may not be folded into a shared plan.
func (t *Type) StableIO() bool { panic(pending) }

// CheckUTF8 gives 22021 for invalid UTF-8 or a zero byte.
func CheckUTF8(s string) error { panic(pending) }

// ---- Order and hash. NULL equals NULL and sorts last. int2, int4 and int8 compare, hash and encode alike, as do float4 and float8, and text, varchar and name.

func (t *Type) Compare(a, b Value) int { panic(pending) }
func (t *Type) Equal(a, b Value) bool  { panic(pending) }

// Hash folds v into seed, for hash tables. Equal values hash alike, within one process.
func (t *Type) Hash(seed uint64, v Value) uint64 { panic(pending) }

// HasEquality and HasOrder are false for json and the like.
func (t *Type) HasEquality() bool { panic(pending) }
func (t *Type) HasOrder() bool    { panic(pending) }

// Identical reports whether two values have the same representation: 1.0 and 1.00 do not.
func Identical(a, b Value) bool { panic(pending) }

// PartitionHash folds one key column into h, which starts at 0. The row belongs where h % modulus == remainder. It skips NULL.
func (t *Type) PartitionHash(h uint64, v Value) uint64 { panic(pending) }

// ---- Keys: prefix-free, and bytes.Compare agrees with Compare. No encoding starts with 0x00 or 0xFF.

// KeyOrder's zero value is ASC NULLS LAST.
type KeyOrder struct{ Descending, NullsFirst bool }

func (t *Type) AppendKey(dst []byte, v Value, order KeyOrder) []byte { panic(pending) }

// DecodeKey needs KeyIsExact.
func (t *Type) DecodeKey(src []byte, order KeyOrder) (v Value, rest []byte, err error) {
	panic(pending)
}
func (t *Type) SkipKey(src []byte, order KeyOrder) (rest []byte, err error) { panic(pending) }

// KeyIsExact is false where equal values can differ (numeric, floats, bpchar, interval, jsonb, arrays, records): keep such a column in the row too.
func (t *Type) KeyIsExact() bool { panic(pending) }

// ---- Rows and spill files: self-describing and self-delimiting, NULL included. Decoded strings alias src.

func AppendValue(dst []byte, v Value) []byte                   { panic(pending) }
func DecodeValue(src []byte) (v Value, rest []byte, err error) { panic(pending) }
func SkipValue(src []byte) (rest []byte, err error)            { panic(pending) }

// AppendType encodes any type, run-time ones in full, so that another node needs no catalog.
func AppendType(dst []byte, t *Type) []byte                   { panic(pending) }
func DecodeType(src []byte) (t *Type, rest []byte, err error) { panic(pending) }

// ---- Casts and typmods.

// CastContext says where a cast may be applied. Each allows the ones before it.
type CastContext uint8

const (
	Implicit CastContext = iota
	Assignment
	Explicit
)

// CastFunc converts a value that is not NULL.
type CastFunc func(env *Env, v Value) (Value, error)

type Cast struct {
	From, To *Type
	Context  CastContext
	Fn       CastFunc // nil when the value stays as it is
	Binary   bool     // PostgreSQL calls it binary-coercible
	Stable   bool     // the result depends on the Env
}

// FindCast covers the same type, unknown, domains (with their typmod, not their constraints), arrays, records and casts through text.
func FindCast(from, to *Type, context CastContext) (Cast, bool) { panic(pending) }
func CanCast(from, to *Type, context CastContext) bool          { panic(pending) }

// Casts returns the rows of pg_cast.
func Casts() []Cast { panic(pending) }

// Coerce fits v to a typmod, element by element for an array. An explicit cast truncates strings. NULL and NoTypmod pass.
func (t *Type) Coerce(v Value, typmod int32, explicit bool) (Value, error) { panic(pending) }

// Typmod turns the numbers of a parse tree's type name (an interval's field mask included) into a typmod.
func (t *Type) Typmod(args []int32) (int32, error) { panic(pending) }

// Format is format_type(t, typmod).
func (t *Type) Format(typmod int32) string { panic(pending) }

// CheckInt gives "integer out of range" and its like when n does not fit the integer type t.
func (t *Type) CheckInt(n int64) (Value, error) { panic(pending) }

// EnumValue and EnumIndex convert between a value and its position in Labels.
func (t *Type) EnumValue(index int) Value { panic(pending) }
func (t *Type) EnumIndex(v Value) int     { panic(pending) }

// ---- numeric

// Decimal is a numeric. The zero value is 0.
type Decimal struct {
	big   *big.Int
	small int64
	scale int32
}

var DecimalNaN, DecimalInf, DecimalNegInf Decimal

func DecimalFromInt(n int64) Decimal { panic(pending) }

// NewDecimal and DecimalFromBig return coefficient / 10^scale.
func NewDecimal(coefficient int64, scale int) Decimal        { panic(pending) }
func DecimalFromBig(coefficient *big.Int, scale int) Decimal { panic(pending) }
func DecimalFromFloat(f float64) Decimal                     { panic(pending) }
func ParseDecimal(s string) (Decimal, error)                 { panic(pending) }
func (d Decimal) String() string                             { panic(pending) }
func (d Decimal) Coefficient() *big.Int                      { panic(pending) }
func (d Decimal) Scale() int                                 { panic(pending) }
func (d Decimal) IsNaN() bool                                { panic(pending) }
func (d Decimal) IsInf() bool                                { panic(pending) }
func (d Decimal) IsFinite() bool                             { panic(pending) }
func (d Decimal) Sign() int                                  { panic(pending) }
func (d Decimal) Cmp(e Decimal) int                          { panic(pending) }

// Int64 rounds. It fails for NaN, an infinity or a number out of range.
func (d Decimal) Int64() (n int64, ok bool)      { panic(pending) }
func (d Decimal) Float64() float64               { panic(pending) }
func (d Decimal) Neg() Decimal                   { panic(pending) }
func (d Decimal) Abs() Decimal                   { panic(pending) }
func (d Decimal) Ceil() Decimal                  { panic(pending) }
func (d Decimal) Floor() Decimal                 { panic(pending) }
func (d Decimal) TrimScale() Decimal             { panic(pending) }
func (d Decimal) Round(scale int) Decimal        { panic(pending) }
func (d Decimal) Trunc(scale int) Decimal        { panic(pending) }
func (d Decimal) Add(e Decimal) (Decimal, error) { panic(pending) }
func (d Decimal) Sub(e Decimal) (Decimal, error) { panic(pending) }
func (d Decimal) Mul(e Decimal) (Decimal, error) { panic(pending) }

// Div picks PostgreSQL's result scale; DivScale rounds to the given one; DivTrunc is div().
func (d Decimal) Div(e Decimal) (Decimal, error)                 { panic(pending) }
func (d Decimal) DivScale(e Decimal, scale int) (Decimal, error) { panic(pending) }
func (d Decimal) DivTrunc(e Decimal) (Decimal, error)            { panic(pending) }
func (d Decimal) Mod(e Decimal) (Decimal, error)                 { panic(pending) }
func (d Decimal) Sqrt() (Decimal, error)                         { panic(pending) }
func (d Decimal) SqrtScale(scale int) (Decimal, error)           { panic(pending) }
func (d Decimal) Exp() (Decimal, error)                          { panic(pending) }
func (d Decimal) Ln() (Decimal, error)                           { panic(pending) }
func (d Decimal) Log(base Decimal) (Decimal, error)              { panic(pending) }
func (d Decimal) Pow(e Decimal) (Decimal, error)                 { panic(pending) }

// ---- Calendar. Year 0 is 1 BC. Offsets are seconds east of UTC.

const (
	MicrosPerSecond int64 = 1_000_000
	MicrosPerMinute       = 60 * MicrosPerSecond
	MicrosPerHour         = 60 * MicrosPerMinute
	MicrosPerDay          = 24 * MicrosPerHour

	// UnixEpoch is 1970-01-01 as a timestamp, and JulianEpoch the Julian day of date 0.
	UnixEpoch   = -10957 * MicrosPerDay
	JulianEpoch = 2451545

	TimestampInfinity    int64 = 1<<63 - 1
	TimestampNegInfinity int64 = -1 << 63
	DateInfinity         int64 = 1<<31 - 1
	DateNegInfinity      int64 = -1 << 31
)

// Civil is a timestamp broken into fields.
type Civil struct{ Year, Month, Day, Hour, Minute, Second, Micro int }

func CivilOf(timestamp int64) Civil { panic(pending) }

// Timestamp gives "timestamp out of range" when c is.
func (c Civil) Timestamp() (int64, error)                 { panic(pending) }
func DateOf(year, month, day int) int64                   { panic(pending) }
func SplitDate(date int64) (year, month, day int)         { panic(pending) }
func SplitTimestamp(timestamp int64) (date, micros int64) { panic(pending) }
func DaysInMonth(year, month int) int                     { panic(pending) }
func Weekday(date int64) time.Weekday                     { panic(pending) }
func IsFiniteDate(date int64) bool                        { panic(pending) }
func IsFiniteTimestamp(timestamp int64) bool              { panic(pending) }

// CheckDate and CheckTimestamp give 22008 outside the finite range.
func CheckDate(date int64) (Value, error)           { panic(pending) }
func CheckTimestamp(timestamp int64) (Value, error) { panic(pending) }
func DateToTimestamp(date int64) (int64, error)     { panic(pending) }
func TimestampFromTime(t time.Time) int64           { panic(pending) }
func TimeFromTimestamp(timestamp int64) time.Time   { panic(pending) }

// Zone is a time zone. A nil *Zone is UTC.
type Zone struct{}

var UTC = &Zone{}

// LoadZone reads the setting TimeZone; LookupZone reads the operand of AT TIME ZONE, where abbreviations come first.
func LoadZone(name string) (*Zone, error)   { panic(pending) }
func LookupZone(name string) (*Zone, error) { panic(pending) }
func FixedZone(offset int) *Zone            { panic(pending) }

// Name is what SHOW TimeZone gives.
func (z *Zone) Name() string                                       { panic(pending) }
func (z *Zone) At(instant int64) (abbreviation string, offset int) { panic(pending) }

// ToLocal and ToUTC convert between timestamptz and timestamp. Infinities pass.
func (z *Zone) ToLocal(instant int64) (int64, error) { panic(pending) }
func (z *Zone) ToUTC(local int64) (int64, error)     { panic(pending) }

// ParseDateStyle applies the setting's text to the current style.
func ParseDateStyle(s string, current DateStyle) (DateStyle, error) { panic(pending) }
func (s DateStyle) String() string                                  { panic(pending) }
func ParseIntervalStyle(s string) (IntervalStyle, error)            { panic(pending) }
func (s IntervalStyle) String() string                              { panic(pending) }

// Duration is an interval.
type Duration struct {
	Months, Days int32
	Micros       int64
}

func (d Duration) Add(e Duration) (Duration, error) { panic(pending) }
func (d Duration) Sub(e Duration) (Duration, error) { panic(pending) }
func (d Duration) Neg() (Duration, error)           { panic(pending) }
func (d Duration) Mul(f float64) (Duration, error)  { panic(pending) }
func (d Duration) Div(f float64) (Duration, error)  { panic(pending) }
func (d Duration) Cmp(e Duration) int               { panic(pending) }
func (d Duration) JustifyHours() (Duration, error)  { panic(pending) }
func (d Duration) JustifyDays() (Duration, error)   { panic(pending) }
func (d Duration) Justify() (Duration, error)       { panic(pending) }

// AddInterval adds to a timestamptz in a zone, or to a timestamp when the zone is nil.
func AddInterval(timestamp int64, d Duration, zone *Zone) (int64, error) { panic(pending) }
func SubTimestamps(a, b int64) (Duration, error)                         { panic(pending) }

// ---- Arrays. Subscripts that are out of range read as NULL.

const MaxDims = 6

func (a *Array) At(subscripts []int64) Value { panic(pending) }

// Range is one subscript of a slice. Use math.MinInt64 and math.MaxInt64 for an omitted bound.
type Range struct{ Lower, Upper int64 }

func (a *Array) Slice(ranges []Range) Value { panic(pending) }

// With and WithSlice are a[i] = v and a[i:j] = v. Null.Array() is an empty array.
func (a *Array) With(subscripts []int64, v Value) (Value, error)        { panic(pending) }
func (a *Array) WithSlice(ranges []Range, source *Array) (Value, error) { panic(pending) }

// StackArrays is ARRAY[a, b, ...] of arrays; ConcatArrays is a || b.
func StackArrays(arrays []Value) (Value, error) { panic(pending) }
func ConcatArrays(a, b *Array) (Value, error)   { panic(pending) }

// ---- inet and cidr. The prefix keeps its host bits.

func NewInet(p netip.Prefix) Value { panic(pending) }
func (v Value) Inet() netip.Prefix { panic(pending) }

// ---- jsonb

// Document is a jsonb value in its stored form. Reading a part of it copies nothing.
type Document string

type JSONKind uint8

const (
	JSONNull JSONKind = iota
	JSONString
	JSONNumber
	JSONBool
	JSONArray
	JSONObject
)

// String is jsonb_typeof.
func (k JSONKind) String() string { panic(pending) }

type Member struct {
	Key   string
	Value Document
}

const NullDocument Document = "\x00"

func NewJSONB(d Document) Value                { return NewText(string(d)) }
func (v Value) JSONB() Document                { return Document(v.Text()) }
func ParseDocument(s string) (Document, error) { panic(pending) }
func StringDocument(s string) Document         { panic(pending) }
func NumberDocument(d Decimal) Document        { panic(pending) }
func BoolDocument(b bool) Document             { panic(pending) }

// ArrayDocument and ObjectDocument fail past 1,000 levels. The latter sorts members, and the last of equal keys wins.
func ArrayDocument(items []Document) (Document, error)  { panic(pending) }
func ObjectDocument(members []Member) (Document, error) { panic(pending) }
func (d Document) Kind() JSONKind                       { panic(pending) }
func (d Document) Bool() bool                           { panic(pending) }
func (d Document) Number() Decimal                      { panic(pending) }

// Text is a string's content, and the JSON text of anything else, as ->> gives it.
func (d Document) Text() string                 { panic(pending) }
func (d Document) AppendJSON(dst []byte) []byte { panic(pending) }
func (d Document) Len() int                     { panic(pending) }

// Index counts from the end when i is negative.
func (d Document) Index(i int) (Document, bool)    { panic(pending) }
func (d Document) Get(key string) (Document, bool) { panic(pending) }
func (d Document) Items() []Document               { panic(pending) }
func (d Document) Members() []Member               { panic(pending) }

// Contains is @>.
func (d Document) Contains(e Document) bool { panic(pending) }

// AppendJSONString quotes s as JSON.
func AppendJSONString(dst []byte, s string) []byte { panic(pending) }

// AppendXSD writes a date, timestamp or timestamptz as to_json does, without the quotes.
func (t *Type) AppendXSD(dst []byte, env *Env, v Value) []byte { panic(pending) }

// RawJSON is the text of a valid json value, read in place so that spacing and duplicate keys survive.
type RawJSON string

func (r RawJSON) Kind() JSONKind                      { panic(pending) }
func (r RawJSON) Items() iter.Seq[RawJSON]            { panic(pending) }
func (r RawJSON) Members() iter.Seq2[string, RawJSON] { panic(pending) }

// Text is a string's content, and the trimmed JSON text of anything else.
func (r RawJSON) Text() (string, error) { panic(pending) }

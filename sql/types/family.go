package types

// A family is the set of types that share their text and binary forms.
type family uint8

const (
	familyOpaque family = iota // prints as text, and accepts no input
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
	familyJSONPath
	familyInet
	familyEnum
	familyArray
	familyVector
	familyRecord
	familyCount
)

// forms is a family's input and output. The Type that a function gets is never a domain.
type forms struct {
	parse   func(t *Type, env *Env, s string) (Value, error)
	format  func(t *Type, dst []byte, env *Env, v Value) []byte
	receive func(t *Type, env *Env, r *wireReader) (Value, error)
	send    func(t *Type, dst []byte, env *Env, v Value) []byte
}

// families is filled by init because the functions for arrays and records refer back to it.
var families [familyCount]forms

func init() {
	families = [familyCount]forms{
		familyOpaque:      {parseOpaque, formatText, receiveOpaque, formatText},
		familyVoid:        {parseVoid, formatVoid, receiveVoid, formatVoid},
		familyBool:        {parseBool, formatBool, receiveBool, sendInt},
		familyInt:         {parseInt, formatInt, receiveInt, sendInt},
		familyFloat:       {parseFloat, formatFloat, receiveFloat, sendFloat},
		familyNumeric:     {parseNumeric, formatNumeric, receiveNumeric, sendNumeric},
		familyText:        {parseText, formatText, receiveAsText, formatText},
		familyBPChar:      {parseText, formatText, receiveAsText, formatText},
		familyName:        {parseName, formatText, receiveName, formatText},
		familyChar:        {parseChar, formatChar, receiveUnsigned, sendInt},
		familyBytea:       {parseBytea, formatBytea, receiveBytea, formatText},
		familyUUID:        {parseUUID, formatUUID, receiveUUID, formatText},
		familyBit:         {parseBits, formatText, receiveBits, sendBits},
		familyOID:         {parseOID, formatInt, receiveUnsigned, sendInt},
		familyReg:         {parseReg, formatReg, receiveUnsigned, sendInt},
		familyXid:         {parseXid, formatInt, receiveUnsigned, sendInt},
		familyXid8:        {parseXid, formatUnsigned, receiveUnsigned, sendInt},
		familyTid:         {parseTid, formatTid, receiveUnsigned, sendInt},
		familyLSN:         {parseLSN, formatLSN, receiveUnsigned, sendInt},
		familyDate:        {parseDate, formatDate, receiveDate, sendInt},
		familyTime:        {parseTime, formatTime, receiveTime, sendInt},
		familyTimeTZ:      {parseTime, formatTimeTZ, receiveTimeTZ, sendTimeTZ},
		familyTimestamp:   {parseTimestamp, formatTimestamp, receiveTimestamp, sendInt},
		familyTimestampTZ: {parseTimestamp, formatTimestamp, receiveTimestamp, sendInt},
		familyInterval:    {parseInterval, formatInterval, receiveInterval, sendInterval},
		familyJSON:        {parseJSON, formatText, receiveAsText, formatText},
		familyJSONB:       {parseJSONB, formatJSONB, receiveVersioned, sendJSONB},
		familyJSONPath:    {parseJSONPath, formatText, receiveVersioned, sendJSONPath},
		familyInet:        {parseInet, formatInet, receiveInet, sendInet},
		familyEnum:        {parseEnum, formatEnum, receiveAsText, formatEnum},
		familyArray:       {parseArray, formatArray, receiveArray, sendArray},
		familyVector:      {parseVector, formatVector, receiveVector, sendVector},
		familyRecord:      {parseRecord, formatRecord, receiveRecord, sendRecord},
	}
}

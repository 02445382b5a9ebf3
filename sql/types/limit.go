package types

import "mangrove/sql/pgerr"

// MaxValueSize bounds the content of one array or jsonb, and the text form of one array, record or
// jsonb. The size of the input is no bound: 1e100000 is a long number, char(n) pads, and quoting
// doubles at each level of a nested record.
const MaxValueSize = 64 << 20

func valueTooLarge() *pgerr.Error {
	return pgerr.New(pgerr.ProgramLimitExceeded, "value exceeds the maximum size of %d bytes", MaxValueSize)
}

// A sizeBudget counts the bytes of a value's parts as they are made.
type sizeBudget int

func (b *sizeBudget) spend(bytes int) error {
	if *b += sizeBudget(bytes); *b > MaxValueSize {
		return valueTooLarge()
	}
	return nil
}

// keep passes on an element and its error, after counting what the element points to.
func (b *sizeBudget) keep(elem Value, err error) (Value, error) {
	if err != nil {
		return Null, err
	}
	return elem, b.spend(elem.Size() - Null.Size())
}

// checkTextSize panics, because output has no other way to fail. The statement's handler recovers.
func checkTextSize(bytes int) {
	if bytes > MaxValueSize {
		panic(valueTooLarge())
	}
}

// maxEncodedSize bounds one encoded row or key, which may repeat a large value thousands of times.
// It leaves room for a row of the greatest size with a sort key as large.
const maxEncodedSize = 3 * MaxValueSize

// checkEncodedSize panics as checkTextSize does.
func checkEncodedSize(bytes int) {
	if bytes > maxEncodedSize {
		panic(pgerr.New(pgerr.ProgramLimitExceeded, "row is too big").WithDetail("A row may not exceed %d bytes.", MaxValueSize))
	}
}

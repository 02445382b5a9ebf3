package types

import (
	"slices"
	"testing"
)

var fuzzedTypes = append(slices.Clone(storableTypes), JSON, Xid)

// seedFromRecordedCases calls add with each recorded input of a fuzzed type.
func seedFromRecordedCases(f *testing.F, add func(typeIndex uint8, input string)) {
	for _, path := range recordedFiles(f) {
		for _, line := range readLines(f, path) {
			c, _ := parseCase(f, line)
			if i := slices.Index(fuzzedTypes, ByName(c.operation)); i >= 0 {
				add(uint8(i), c.operands[0])
			}
		}
	}
	add(uint8(slices.Index(fuzzedTypes, pair)), `("a""b","{ok,""so so""}",1.50)`)
}

func FuzzParse(f *testing.F) {
	seedFromRecordedCases(f, func(typeIndex uint8, input string) { f.Add(typeIndex, input) })
	f.Fuzz(func(t *testing.T, typeIndex uint8, input string) {
		if CheckUTF8(input) != nil {
			return
		}
		typ := fuzzedTypes[int(typeIndex)%len(fuzzedTypes)]
		if v, err := typ.Parse(DefaultEnv(), input); err == nil {
			checkCodecs(t, typ, v)
		}
	})
}

func FuzzParseBinary(f *testing.F) {
	seedFromRecordedCases(f, func(typeIndex uint8, input string) {
		if v, err := fuzzedTypes[typeIndex].Parse(DefaultEnv(), input); err == nil {
			f.Add(typeIndex, fuzzedTypes[typeIndex].AppendBinary(nil, DefaultEnv(), v))
		}
	})
	f.Fuzz(func(t *testing.T, typeIndex uint8, input []byte) {
		typ := fuzzedTypes[int(typeIndex)%len(fuzzedTypes)]
		if v, err := typ.ParseBinary(DefaultEnv(), input); err == nil {
			checkCodecs(t, typ, v)
		}
	})
}

package types

import "testing"

// BenchmarkForms times what a value goes through between a client and a row.
func BenchmarkForms(b *testing.B) {
	env, buffer := DefaultEnv(), make([]byte, 0, 256)
	for _, c := range []struct {
		typ  *Type
		text string
	}{
		{Int4, "123456"}, {Numeric, "1234.56"}, {Float8, "1234.56"}, {Text, "a customer's name"},
		{Date, "2024-02-29"}, {TimestampTZ, "2024-02-29 12:34:56.789+00"}, {JSONB, `{"id": 1, "tags": ["a", "b"]}`},
	} {
		v, err := c.typ.Parse(env, c.text)
		if err != nil {
			b.Fatal(err)
		}
		binary, row := c.typ.AppendBinary(nil, env, v), AppendValue(nil, v)
		for _, step := range []struct {
			name string
			run  func()
		}{
			{"Parse", func() { _, _ = c.typ.Parse(env, c.text) }},
			{"ParseBinary", func() { _, _ = c.typ.ParseBinary(env, binary) }},
			{"AppendText", func() { c.typ.AppendText(buffer, env, v) }},
			{"AppendKey", func() { c.typ.AppendKey(buffer, v, KeyOrder{}) }},
			{"DecodeValue", func() { _, _, _ = DecodeValue(row) }},
			{"Compare", func() { c.typ.Compare(v, v) }},
		} {
			b.Run(c.typ.Name+"/"+step.name, func(b *testing.B) {
				for b.Loop() {
					step.run()
				}
			})
		}
	}
}

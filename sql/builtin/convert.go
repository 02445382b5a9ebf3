package builtin

import (
	"slices"

	"mangrove/sql/charset"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

func init() {
	utf8 := types.NewText(charset.UTF8.Name)
	Define("convert(bytea, name, name) bytea stable", func(_ *Context, args []value) (value, error) {
		return convert(args[0], args[1], args[2])
	})
	Define("convert_from(bytea, name) text stable", func(_ *Context, data, from value) (value, error) {
		return convert(data, from, utf8)
	})
	Define("convert_to(text, name) bytea stable", func(_ *Context, text, to value) (value, error) {
		return convert(text, utf8, to)
	})
	Define("length(bytea, name) int4 stable", func(_ *Context, data, from value) (value, error) {
		text, err := convert(data, from, utf8)
		return types.NewInt(characters.count(text.Text())), err
	})
}

func charsetNamed(name value, role string) (*charset.Charset, error) {
	found, err := charset.Lookup(name.Text())
	if found == nil && err == nil {
		err = pgerr.New(pgerr.InvalidParameterValue, "invalid %s encoding name \"%s\"", role, name.Text())
	}
	return found, err
}

func convert(data, from, to value) (value, error) {
	source, err := charsetNamed(from, "source")
	if err != nil {
		return null, err
	}
	destination, err := charsetNamed(to, "destination")
	if err != nil {
		return null, err
	}
	text, err := source.Decode(data.Bytes())
	if err == nil && destination.Converts() {
		text, err = destination.EncodeTail(slices.Clone(text), 0)
	}
	return textResult(types.NewBytes(text).Text(), err)
}

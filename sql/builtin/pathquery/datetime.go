package pathquery

import (
	"regexp"
	"slices"

	"mangrove/sql/builtin/template"
	"mangrove/sql/jsonpath"
	"mangrove/sql/pgerr"
	"mangrove/sql/types"
)

// isoForm captures a date, a time and an offset.
var isoForm = regexp.MustCompile(`^(\d+-\d\d?-\d\d?)?(?:(?:^|[ T])(\d\d?:\d\d?:\d\d?(?:\.\d{1,6})?)( ?[-+]\d\d?(?::\d\d?)?)?)?$`)

func timeType(dated, timed, zoned bool) *types.Type {
	switch {
	case dated && timed && zoned:
		return types.TimestampTZ
	case dated && timed:
		return types.Timestamp
	case timed && zoned:
		return types.TimeTZ
	case timed:
		return types.Time
	}
	return types.Date
}

func (e *evaluator) datetime(layout *jsonpath.Node, from item, emit sink) error {
	if !from.isString() {
		return mismatch(pgerr.InvalidArgumentForSQLJSONDatetimeFunction, "jsonpath item method .datetime() can only be applied to a string")
	}
	text := from.Text()
	if layout != nil {
		var err error
		if text, err = template.ToISO(layout.Text, text); err != nil {
			return Mismatch{err}
		}
	}
	unrecognized := Mismatch{pgerr.New(pgerr.InvalidArgumentForSQLJSONDatetimeFunction, "datetime format is not recognized: \"%s\"", text).
		WithHint("Use a datetime template argument to specify the input data format.")}
	parts := isoForm.FindStringSubmatch(text)
	if parts == nil {
		return unrecognized
	}
	t := timeType(parts[1] != "", parts[2] != "", parts[3] != "")
	env := types.Env{DateStyle: types.DateStyle{Order: types.OrderYMD}}
	v, err := t.Parse(&env, text)
	if err != nil {
		return unrecognized
	}
	if parts[3] != "" {
		// The item prints with the offset that it was written with.
		clock, _ := types.TimeTZ.Parse(&env, "00:00"+parts[3])
		_, offset := clock.TimeTZ()
		env.Zone = types.FixedZone(offset)
	}
	return emit(item{Document: types.StringDocument(printTime(&env, t, v)), timeType: t, time: v})
}

func printTime(env *types.Env, t *types.Type, v types.Value) string {
	switch t {
	case types.Time:
		return t.Text(env, v)
	case types.TimeTZ:
		micros, offset := v.TimeTZ()
		instant := types.NewInt(micros - int64(offset)*types.MicrosPerSecond)
		return string(types.TimestampTZ.AppendXSD(nil, env, instant)[len("2000-01-01T"):])
	}
	return string(t.AppendXSD(nil, env, v))
}

// Within a family, each type can be cast to those after it, and only the last has a zone.
var timeFamilies = [][]*types.Type{{types.Date, types.Timestamp, types.TimestampTZ}, {types.Time, types.TimeTZ}}

func (e *evaluator) compareTimes(a, b item) (int, error) {
	for _, family := range timeFamilies {
		i, j := slices.Index(family, a.timeType), slices.Index(family, b.timeType)
		switch {
		case i < 0 || j < 0:
			continue
		case i == j:
			return a.timeType.Compare(a.time, b.time), nil
		case i > j:
			order, err := e.compareTimes(b, a)
			return -order, err
		case j == len(family)-1 && !e.UseZone:
			return 0, pgerr.New(pgerr.FeatureNotSupported, "cannot convert value from %s to %s without time zone usage",
				a.timeType.Name, b.timeType.Name).WithHint("Use *_tz() function for time zone support.")
		}
		cast, _ := types.FindCast(a.timeType, b.timeType, types.Implicit)
		widened, err := cast.Fn(e.Env, a.time)
		return b.timeType.Compare(widened, b.time), err
	}
	return 0, mismatch(pgerr.DatatypeMismatch, "cannot compare %s with %s", a.timeType, b.timeType)
}

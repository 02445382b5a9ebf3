package template

import (
	"strings"

	"mangrove/sql/types"
)

// ToISO rewrites text as ISO 8601, with just the parts that the template has: a date, a time, an
// offset. Unlike ParseTimestamp it insists on using up both the text and the template.
func ToISO(template, text string) (string, error) {
	tokens, err := dateVocabulary.scan(template)
	if err != nil {
		return "", err
	}
	p := dateParser{source: text, input: text, fixed: true, exact: true}
	reading, err := p.read(tokens)
	if err != nil {
		return "", err
	}
	var date, clock, zone string
	for _, t := range tokens {
		switch {
		case t.keyword == "":
		case strings.HasPrefix(t.keyword, "TZ"):
			zone = "TZH:TZM"
		case t.is("HH HH12 HH24 MI SS SSSS SSSSS MS US FF1 FF2 FF3 FF4 FF5 FF6 AM PM A.M. P.M."):
			clock = " HH24:MI:SS.US"
		default:
			date = "YYYY-MM-DD"
		}
	}
	if zone != "" && clock == "" {
		return "", badFormat("datetime format is zoned but not timed")
	}
	midnight, err := types.DateToTimestamp(reading.Date)
	if err != nil {
		return "", err
	}
	_, offset := reading.Zone.At(0)
	return FormatTimestamp(strings.TrimSpace(date+clock+zone), midnight+reading.Micros, "", offset)
}

// matchExactly reads a literal, which the text must have.
func (p *dateParser) matchExactly(t token) error {
	var found bool
	if p.input, found = strings.CutPrefix(p.input, t.text); found {
		return nil
	}
	return badFormat("unmatched format separator \"%s\"", t.text)
}

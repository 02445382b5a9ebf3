package chart

import (
	"encoding/xml"
	"strings"
	"testing"
)

func TestTicksAreRoundAndCoverTheValues(t *testing.T) {
	for _, c := range []struct {
		values []float64
		log    bool
		want   string
	}{
		{[]float64{1, 8}, false, "0 2 4 6 8"},
		{[]float64{0.27}, false, "0 0.05 0.1 0.15 0.2 0.25 0.3"},
		{[]float64{0}, false, "0 0.2 0.4 0.6 0.8 1"},
		{[]float64{0.4, 120}, true, "0.1 1 10 100 1000"},
		{[]float64{1}, true, "1 10"},
	} {
		var labels []string
		for _, tick := range newAxis(c.values, c.log, 0, 100).ticks {
			labels = append(labels, label(tick))
		}
		if got := strings.Join(labels, " "); got != c.want {
			t.Errorf("%v: got %s, want %s", c.values, got, c.want)
		}
	}
}

func TestTextIsEscapedAndPointsSpanThePanel(t *testing.T) {
	var parsed struct {
		Texts []string `xml:"text"`
		Line  struct {
			Points string `xml:"points,attr"`
		} `xml:"g>polyline"`
	}
	svg := SVG("a < b", "&", []Panel{{Lines: []Line{{"<i>", []Point{{0, 0}, {8, 8}}}}}})
	if err := xml.Unmarshal(svg, &parsed); err != nil {
		t.Fatal(err)
	}
	if got := strings.Join(parsed.Texts, "|"); got != "a < b|&|<i>" || parsed.Line.Points != "64.0,242.0 416.0,32.0 " {
		t.Errorf("got %+v", parsed)
	}
}

package experiment

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"mangrove/bench/chart"
)

// Result is what an experiment measured, and on what.
type Result struct {
	Experiment      string             `json:"experiment"`
	Machine         string             `json:"machine"`
	Setup           string             `json:"setup"`
	X               string             `json:"x"`
	SecondsPerPoint float64            `json:"seconds_per_point"`
	Summary         map[string]float64 `json:"summary,omitempty"`
	Series          []*Series          `json:"series"`

	of Experiment
}

// Series is one line of the chart. Each point has its place under the key "x".
type Series struct {
	Name   string               `json:"name"`
	Points []map[string]float64 `json:"points"`
}

func (r *run) record(series string, x int, measured values) {
	at := slices.IndexFunc(r.Series, func(s *Series) bool { return s.Name == series })
	if at < 0 {
		at, r.Series = len(r.Series), append(r.Series, &Series{Name: series})
	}
	point := map[string]float64{}
	for q, value := range measured {
		point[q.key] = value
	}
	fmt.Fprintf(r.Log, "%s, %d %s:", series, x, r.X)
	for _, key := range slices.Sorted(maps.Keys(point)) {
		fmt.Fprintf(r.Log, " %s=%.4g", key, point[key])
	}
	fmt.Fprintln(r.Log)
	point["x"] = float64(x)
	r.Series[at].Points = append(r.Series[at].Points, point)
}

// Write writes NAME.json and NAME.svg into a folder and returns their paths.
func (r *Result) Write(dir string) ([]string, error) {
	encoded, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return nil, err
	}
	base := filepath.Join(dir, r.Experiment)
	if err := os.WriteFile(base+".json", append(encoded, '\n'), 0o666); err != nil {
		return nil, err
	}
	if err := os.WriteFile(base+".svg", r.chart(), 0o666); err != nil {
		return nil, err
	}
	return []string{base + ".json", base + ".svg"}, nil
}

func (r *Result) chart() []byte {
	var panels []chart.Panel
	for _, q := range r.of.panels {
		panel := chart.Panel{XLabel: r.X, YLabel: q.label, LogX: r.of.log, LogY: r.of.log}
		for _, series := range r.Series {
			line := chart.Line{Name: series.Name}
			for _, point := range series.Points {
				if y, ok := point[q.key]; ok {
					line.Points = append(line.Points, chart.Point{X: point["x"], Y: y})
				}
			}
			panel.Lines = append(panel.Lines, line)
		}
		panels = append(panels, panel)
	}
	return chart.SVG(r.Experiment+": "+r.of.Measures, r.Setup+"; "+r.Machine, panels)
}

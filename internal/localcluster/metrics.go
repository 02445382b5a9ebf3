package localcluster

import (
	"bufio"
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"
)

// Metrics are the samples of /metrics by name, summed over their labels.
type Metrics map[string]float64

// Metrics returns the sum of all nodes' metrics.
func (c *Cluster) Metrics(ctx context.Context) (Metrics, error) {
	sum := Metrics{}
	for _, node := range c.Nodes {
		if err := node.addMetrics(ctx, sum); err != nil {
			return nil, err
		}
	}
	return sum, nil
}

func (n *Node) addMetrics(ctx context.Context, sum Metrics) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+n.HTTPAddress+"/metrics", nil)
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", request.URL, response.Status)
	}
	lines := bufio.NewScanner(response.Body)
	for lines.Scan() {
		line := lines.Text()
		nameEnd := strings.IndexAny(line, "{ ")
		if nameEnd < 0 || line[0] == '#' {
			continue
		}
		value, err := strconv.ParseFloat(line[strings.LastIndexByte(line, ' ')+1:], 64)
		if err != nil {
			return fmt.Errorf("%s: %w", request.URL, err)
		}
		sum[line[:nameEnd]] += value
	}
	return lines.Err()
}

package localcluster

import (
	"context"
	"fmt"
	"io"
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

// Get returns a page of the node's HTTP port.
func (n *Node) Get(ctx context.Context, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+n.HTTPAddress+path, nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", request.URL, response.Status)
	}
	return io.ReadAll(response.Body)
}

func (n *Node) addMetrics(ctx context.Context, sum Metrics) error {
	page, err := n.Get(ctx, "/metrics")
	if err != nil {
		return err
	}
	for line := range strings.SplitSeq(string(page), "\n") {
		nameEnd := strings.IndexAny(line, "{ ")
		if nameEnd < 0 || line[0] == '#' {
			continue
		}
		value, err := strconv.ParseFloat(line[strings.LastIndexByte(line, ' ')+1:], 64)
		if err != nil {
			return fmt.Errorf("the metrics of %s: %w", n.HTTPAddress, err)
		}
		sum[line[:nameEnd]] += value
	}
	return nil
}

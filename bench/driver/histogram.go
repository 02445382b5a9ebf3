package driver

import (
	"math"
	"time"
)

// Buckets grow by 1% from a microsecond, so percentiles are within 1% and memory stays flat.
const (
	bucketGrowth = 1.01
	bucketCount  = 2200
)

// Histogram collects latencies. The zero value is empty.
type Histogram struct {
	buckets [bucketCount]int64
	count   int64
	sum     time.Duration
}

// Latency summarises a Histogram, in milliseconds.
type Latency struct {
	Count int64   `json:"count"`
	Mean  float64 `json:"mean_ms"`
	P50   float64 `json:"p50_ms"`
	P90   float64 `json:"p90_ms"`
	P99   float64 `json:"p99_ms"`
}

// Add records one latency.
func (h *Histogram) Add(d time.Duration) {
	micros := max(float64(d)/float64(time.Microsecond), 1)
	h.buckets[min(int(math.Round(math.Log(micros)/math.Log(bucketGrowth))), bucketCount-1)]++
	h.count++
	h.sum += d
}

// Summary returns the mean and the percentiles.
func (h *Histogram) Summary() Latency {
	if h.count == 0 {
		return Latency{}
	}
	return Latency{
		Count: h.count,
		Mean:  h.sum.Seconds() * 1000 / float64(h.count),
		P50:   h.percentile(50), P90: h.percentile(90), P99: h.percentile(99),
	}
}

func (h *Histogram) percentile(p int64) float64 {
	rank, bucket := (h.count*p+99)/100, 0
	for seen := h.buckets[0]; seen < rank; seen += h.buckets[bucket] {
		bucket++
	}
	return math.Pow(bucketGrowth, float64(bucket)) / 1000
}

package experiment

import (
	"context"
	"fmt"
	"strings"

	"mangrove/bench/driver"
)

// mostStreams is as far as the series with a stream for each partition goes.
const mostStreams = 200

// granularity times only the COMMIT of a transaction that wrote one row in every partition.
func granularity(ctx context.Context, r *run) error {
	r.Setup = "3 nodes, 1 client"
	for _, partitions := range r.Sizes {
		if err := r.commitPartitions(ctx, "three streams", partitions, 3); err != nil {
			return err
		}
		if partitions <= mostStreams {
			if err := r.commitPartitions(ctx, "a stream for each partition", partitions, partitions); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *run) commitPartitions(ctx context.Context, series string, partitions, streams int) error {
	return r.inLab(ctx, layout{nodes: 3, streams: streams}, func(l *lab) error {
		var setup strings.Builder
		setup.WriteString("CREATE TABLE cells (id int PRIMARY KEY, v int) PARTITION BY LIST (id);")
		for i := range partitions {
			fmt.Fprintf(&setup, "CREATE TABLE cells_%d PARTITION OF cells FOR VALUES IN (%[1]d);", i)
		}
		fmt.Fprintf(&setup, "INSERT INTO cells SELECT id, 0 FROM generate_series(0, %d) id", partitions-1)
		if _, err := l.admin.Exec(ctx, setup.String()); err != nil {
			return err
		}
		for i := 0; streams == partitions && i < partitions; i++ {
			if _, err := l.transfer(ctx, fmt.Sprintf("cells_%d", i), l.streams[i]); err != nil {
				return err
			}
		}

		var latencies driver.Histogram
		err := repeat(r.Duration, func() error {
			if _, err := l.admin.Exec(ctx, "BEGIN; UPDATE cells SET v = v + 1"); err != nil {
				return err
			}
			took, err := timedCommit(ctx, l.admin)
			latencies.Add(took)
			return err
		})
		if err != nil {
			return err
		}
		measured, err := commitValues(ctx, l.admin, &latencies)
		if err == nil {
			r.record(series, partitions, measured)
		}
		return err
	})
}

package testcluster

import (
	"archive/tar"
	"compress/gzip"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"testing"

	"mangrove/internal/cluster"
)

var rewrite = flag.Bool("rewrite", false, "store a data folder of the current format")

func storedFolder(version int) string { return fmt.Sprintf("testdata/format%d.tar.gz", version) }

func TestStoredFolder(t *testing.T) {
	if *rewrite {
		storeFolder(t)
	}
	for version := 1; version <= cluster.FormatVersion; version++ {
		c := Start(t, 1)
		node := c.Nodes[0]
		node.Kill()
		Must(t, errors.Join(os.RemoveAll(node.DataDir), unpack(storedFolder(version), node.DataDir)))
		c.Restart(node)
		s := c.Connect(node)
		s.Await("0", "SELECT count(*) FROM mangrove.transactions")
		metrics, err := c.Metrics(t.Context())
		if Must(t, err); metrics["mangrove_commit_messages_total"] == 0 {
			t.Errorf("format %d: no prepared transaction had to be finished", version)
		}
		s.Expect("t|t", "SELECT (SELECT sum(n) FROM debit) = (SELECT sum(n) FROM credit), (SELECT sum(n) FROM credit) >= 80")
		s.Expect("credit|2|3|done", "SELECT partition_name, source_stream, destination_stream, state FROM mangrove.transfers")
		s.Expect(`1|calm|12.50|{"a": [1]}|2026-01-02 03:04:05+00|{x,y}|7`, "SELECT * FROM everything WHERE tags = '{x,y}'")
		s.Expect("1000|0", "SELECT count(*), (SELECT count(*) FROM mangrove.check()) FROM bulk WHERE n > 0")
		s.Expect("t", "INSERT INTO item (mood) VALUES ('calm') RETURNING id > 1")
	}
}

// storeFolder flushes some of everything to the store, leaves more in the log, and kills the node
// while transactions are committing on two streams.
func storeFolder(t *testing.T) {
	c := Start(t, 1)
	node := c.Nodes[0]
	c.Connect(node).Run("%s", `CREATE TYPE mood AS ENUM ('calm');
		CREATE TABLE item (id serial PRIMARY KEY, mood mood NOT NULL, price numeric(8, 2) CHECK (price > 0), doc jsonb, at timestamptz, tags text[] UNIQUE);
		INSERT INTO item VALUES (DEFAULT, 'calm', 12.5, '{"a": [1]}', '2026-01-02 03:04:05+00', '{x,y}');
		ALTER TABLE item ADD added int DEFAULT 7; CREATE VIEW everything AS SELECT * FROM item;
		CREATE TABLE bulk (n int, pad text) PARTITION BY HASH (n); CREATE INDEX ON bulk (n DESC);`+hashPartitions("bulk", 2)+`;
		INSERT INTO bulk SELECT n, repeat('x', 20000) FROM generate_series(1, 1000) n;
		CREATE TABLE debit (id int PRIMARY KEY, n int); INSERT INTO debit SELECT id, 0 FROM generate_series(0, 7) id;
		CREATE TABLE credit (LIKE debit INCLUDING ALL); INSERT INTO credit SELECT * FROM debit`)
	c.Stop(node)
	Must(t, node.Start())
	s := c.Connect(node)
	s.Run("SELECT mangrove.transfer('credit', 3)")
	var working sync.WaitGroup
	for id := range 8 {
		own := c.Connect(node)
		working.Go(func() {
			for err := error(nil); err == nil; {
				_, err = own.Try("UPDATE debit SET n = n + 1 WHERE id = %d; UPDATE credit SET n = n + 1 WHERE id = %[1]d", id)
			}
		})
	}
	s.Await("t", "SELECT sum(n) >= 80 FROM credit")
	node.Kill()
	working.Wait()
	Must(t, os.MkdirAll("testdata", 0o755))
	file, err := os.Create(storedFolder(cluster.FormatVersion))
	Must(t, err)
	compressed, _ := gzip.NewWriterLevel(file, gzip.BestCompression)
	archive := tar.NewWriter(compressed)
	Must(t, errors.Join(archive.AddFS(os.DirFS(node.DataDir)), archive.Close(), compressed.Close(), file.Close()))
}

func unpack(path, dir string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	compressed, err := gzip.NewReader(file)
	for archive := tar.NewReader(compressed); err == nil; {
		var header *tar.Header
		if header, err = archive.Next(); err == nil && header.Typeflag == tar.TypeReg {
			target := filepath.Join(dir, header.Name)
			data, readErr := io.ReadAll(archive)
			err = errors.Join(readErr, os.MkdirAll(filepath.Dir(target), 0o700), os.WriteFile(target, data, 0o600))
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func TestReadmeExample(t *testing.T) {
	readme, err := os.ReadFile("../../README.md")
	Must(t, err)
	example := regexp.MustCompile("(?s)```sql\n(.*?)-- (\\d+) \\| (\\d+)\n```").FindStringSubmatch(string(readme))
	c := Start(t, 1)
	s, last := c.Connect(c.Nodes[0]), ""
	for _, statement := range regexp.MustCompile(`[^;]+;`).FindAllString(example[1], -1) {
		last = s.Run("%s", statement)
	}
	if want := example[2] + "|" + example[3]; last != want {
		t.Errorf("got %s, want %s", last, want)
	}
}

package testcluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
)

var isolationLevels = []string{"READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"}

// anomalies are those of Hermitage, and the read-only anomaly. Row 1 starts at 10 and row 2 at 20. A step
// is a session's letter and a statement. The anomaly has happened if no statement failed and the
// queries, followed by one for the final rows, gave exactly what the script says.
var anomalies = []struct {
	name          string
	preventedFrom int
	steps, shows  string
}{
	{"G0", 0, "a set 1 11; b set 1 12; a set 2 21; a COMMIT; b set 2 22; b COMMIT", "12 21"},
	{"G1a", 0, "a set 1 101; b get 1; a ROLLBACK; b COMMIT", "101, 10 20"},
	{"G1b", 0, "a set 1 101; b get 1; a set 1 11; a COMMIT; b COMMIT", "101, 11 20"},
	{"G1c", 0, "a set 1 11; b set 2 22; a get 2; b get 1; a COMMIT; b COMMIT", "22, 11, 11 22"},
	{"OTV", 0, "a set 1 11; a set 2 19; b set 1 12; a COMMIT; c get 1; b set 2 18; c get 2; b COMMIT; c COMMIT", "11, 18, 12 18"},
	{"PMP", 1, "a SELECT id FROM cell WHERE v = 30; b INSERT INTO cell VALUES (3, 30); b COMMIT; a SELECT id FROM cell WHERE v % 3 = 0; a COMMIT", ", 3, 10 20 30"},
	{"PMP on writes", 1, "a UPDATE cell SET v = v + 10; b DELETE FROM cell WHERE v = 20; a COMMIT; b SELECT id FROM cell WHERE v = 20; b COMMIT", "1, 20 30"},
	{"P4", 1, "a get 1; b get 1; a set 1 11; b set 1 11; a COMMIT; b COMMIT", "10, 10, 11 20"},
	{"G-single", 1, "a get 1; b set 1 12; b set 2 18; b COMMIT; a get 2; a COMMIT", "10, 18, 12 18"},
	{"G2-item", 2, "a get 2; b get 1; a set 1 11; b set 2 21; a COMMIT; b COMMIT", "20, 10, 11 21"},
	{"G2", 2, "a SELECT id FROM cell WHERE v % 3 = 0; b SELECT id FROM cell WHERE v % 3 = 0; a INSERT INTO cell VALUES (3, 30); b INSERT INTO cell VALUES (4, 42); a COMMIT; b COMMIT", ", , 10 20 30 42"},
	{"G2 on an index", 2, "a SELECT id FROM cell WHERE v = 42; b SELECT id FROM cell WHERE v = 30; a INSERT INTO cell VALUES (3, 30); b INSERT INTO cell VALUES (4, 42); a COMMIT; b COMMIT", ", , 10 20 30 42"},
	{"G2 on absent keys", 2, "a get 4; b get 3; a INSERT INTO cell VALUES (3, 30); b INSERT INTO cell VALUES (4, 42); a COMMIT; b COMMIT", ", , 10 20 30 42"},
	{"read-only", 2, "a SELECT sum(v) FROM cell; b set 2 25; b COMMIT; c SELECT sum(v) FROM cell; c COMMIT; a set 1 0; a COMMIT", "30, 35, 0 25"},
}

func TestAnomaliesAtEachLevel(t *testing.T) {
	c := Start(t, 3)
	admin := c.Connect(c.Nodes[0])
	admin.Run("ALTER SYSTEM SET mangrove.balancer = off")
	admin.Run(`CREATE TABLE cell (id int PRIMARY KEY, v int) PARTITION BY LIST (id); CREATE INDEX ON cell (v);
		CREATE TABLE odd PARTITION OF cell FOR VALUES IN (1, 3); CREATE TABLE even PARTITION OF cell FOR VALUES IN (2, 4)`)
	streams := admin.DataStreams()
	sessions := map[byte]*Session{'a': c.Connect(c.Nodes[0]), 'b': c.Connect(c.Nodes[1]), 'c': c.Connect(c.Nodes[2])}
	moves := 0
	for _, placement := range []struct {
		name    string
		even    int
		between func()
	}{
		{"one stream", streams[0], func() {}},
		{"two nodes", streams[1], func() {}},
		{"transfers", streams[1], func() {
			moves++
			admin.Run("SELECT mangrove.transfer('%s', %d)", []string{"odd", "even", "cell"}[moves%3], streams[moves/2%3])
		}},
	} {
		admin.Run("SELECT mangrove.transfer('odd', %d), mangrove.transfer('even', %d)", streams[0], placement.even)
		for _, anomaly := range anomalies {
			for level, name := range isolationLevels {
				shown, err := play(t, admin, sessions, name, anomaly.steps, placement.between)
				if err != nil && (level == 0 || !hasCode(err, "40001")) {
					t.Errorf("%s, %s at %s: %v", placement.name, anomaly.name, name, err)
				}
				// Where the level allows the anomaly it has to show, or the script proves nothing.
				if happened := err == nil && shown == anomaly.shows; happened != (level < anomaly.preventedFrom) {
					t.Errorf("%s, %s at %s: saw %q, %v", placement.name, anomaly.name, name, shown, err)
				}
			}
		}
	}
}

func TestSerializableReadOfATableThatIsThenTruncated(t *testing.T) {
	c := Start(t, 1)
	a, b := c.Connect(c.Nodes[0]), c.Connect(c.Nodes[0])
	a.Run("CREATE TABLE source (v int); INSERT INTO source VALUES (1); CREATE TABLE copied (v int)")
	a.Run("BEGIN ISOLATION LEVEL SERIALIZABLE; INSERT INTO copied SELECT v FROM source")
	b.Run("TRUNCATE source")
	if _, err := a.Try("COMMIT"); !hasCode(err, "40001") {
		t.Fatalf("the commit gave %v", err)
	}
}

// play runs a script. A statement that waits for a lock is left waiting until its session's next step.
func play(t *testing.T, admin *Session, sessions map[byte]*Session, level, script string, between func()) (string, error) {
	admin.Run("DELETE FROM cell; INSERT INTO cell VALUES (1, 10), (2, 20)")
	steps := strings.Split(script, "; ")
	shown, errs := make([]string, len(steps)), make([]error, len(steps))
	last := map[byte]chan struct{}{}
	for i, step := range steps {
		who, sql := step[0], step[2:]
		var id, value int
		if n, _ := fmt.Sscanf(sql, "set %d %d", &id, &value); n == 2 {
			sql = fmt.Sprintf("UPDATE cell SET v = %d WHERE id = %d", value, id)
		} else if n, _ := fmt.Sscanf(sql, "get %d", &id); n == 1 {
			sql = fmt.Sprintf("SELECT v FROM cell WHERE id = %d", id)
		}
		s, done := sessions[who], make(chan struct{})
		if last[who] == nil {
			s.Run("BEGIN ISOLATION LEVEL %s", level)
		} else {
			<-last[who]
		}
		last[who], steps[i] = done, sql
		pid := s.Conn.PgConn().PID()
		go func() {
			defer close(done)
			if shown[i], errs[i] = s.Try("%s", sql); hasCode(errs[i], "25P02") {
				errs[i] = nil
			}
		}()
		Eventually(t, sql+" ends or waits", func(context.Context) error {
			for range 20 {
				select {
				case <-done:
					return nil
				default:
				}
				if admin.Run("SELECT count(*) FROM pg_locks WHERE pid = %d AND NOT granted", pid) != "0" {
					return nil
				}
			}
			return errors.New("it is still running")
		})
		between()
	}
	for _, done := range last {
		<-done
	}
	var answers []string
	for i, sql := range steps {
		if strings.HasPrefix(sql, "SELECT") {
			answers = append(answers, shown[i])
		}
	}
	errs = slices.DeleteFunc(errs, func(err error) bool { return err == nil })
	return strings.Join(append(answers, admin.Run("SELECT v FROM cell ORDER BY id")), ", "), errors.Join(errs...)
}

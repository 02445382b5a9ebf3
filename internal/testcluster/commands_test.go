package testcluster

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
)

// mangrove runs the program, requires the exit code, and returns what it printed: on its standard
// output if it succeeded, and on both otherwise.
func mangrove(t *testing.T, code int, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience+5*time.Minute)
	defer cancel()
	var stdout, stderr strings.Builder
	command := exec.CommandContext(ctx, Binary, args...)
	command.Stdout, command.Stderr = &stdout, &stderr
	if err := command.Run(); command.ProcessState.ExitCode() != code {
		t.Fatalf("%v: %v, want exit code %d\n%s%s", args, err, code, &stdout, &stderr)
	}
	if code == 0 {
		return stdout.String()
	}
	return stdout.String() + stderr.String()
}

func requireText(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("no %q in:\n%s", want, got)
	}
}

func TestAdminCommands(t *testing.T) {
	c := Start(t, 3)
	s := c.Connect(c.Nodes[0])
	admin := func(code int, args ...string) string {
		t.Helper()
		return mangrove(t, code, append([]string{"admin", "--url", c.Nodes[0].URL()}, args...)...)
	}
	rows := func(args ...string) (decoded []map[string]any) {
		t.Helper()
		Must(t, json.Unmarshal([]byte(admin(0, append(args, "--json")...)), &decoded))
		return decoded
	}
	s.Run(counterTable)
	requireText(t, admin(0, "status"), c.Nodes[2].SQLAddress)

	stream := fmt.Sprint(rows("create-stream")[0]["stream_id"])
	requireText(t, fmt.Sprint(rows("transfer", "counter", stream)), "destination_stream:"+stream)
	requireText(t, fmt.Sprint(rows("transfer", "counter", stream)), "source_stream:"+stream)
	requireText(t, fmt.Sprint(rows("partitions")), "pinned:true stream_id:"+stream)
	admin(0, "move-leader", stream, "2")
	requireText(t, fmt.Sprint(rows("streams")), "leader_node:2 replica_nodes:[1 2 3] stream_id:"+stream)

	xid := s.Run("BEGIN; UPDATE counter SET n = 1; SELECT pg_current_xact_id()")
	requireText(t, admin(0, "transactions"), xid)
	requireText(t, admin(0, "outcome", xid), "in progress")
	s.Run("COMMIT")
	admin(0, "unpin", "counter")
	admin(0, "drop-stream", stream)
	requireText(t, admin(0, "outcome", xid), "committed")
	requireText(t, admin(0, "transfers"), "counter")
	requireText(t, admin(0, "balance", "--dry-run"), "reason")
	requireText(t, admin(0, "check"), "No damage")
	s.Expect("1", "SELECT n FROM counter")

	requireText(t, admin(1, "transfer", "missing", "2"), `relation "missing" does not exist`)
	requireText(t, admin(1, "transfer", "counter", "999"), "999")
	requireText(t, admin(1, "decommission", "99"), "99")
}

func TestFolderInUseIsRefusedAndSIGTERMKeepsTheData(t *testing.T) {
	c, spare := Start(t, 1), Start(t, 1).Nodes[0]
	node := c.Nodes[0]
	c.Connect(node).Run(counterTable)
	c.Stop(spare)
	requireText(t, mangrove(t, 1, "start", "--data", node.DataDir,
		"--listen", spare.SQLAddress, "--rpc-listen", spare.RPCAddress, "--http-listen", spare.HTTPAddress), node.DataDir)

	c.Stop(node)
	c.Restart(node)
	c.Connect(node).Expect("0", "SELECT n FROM counter")
}

func TestTPCCStaysConsistentAndCheckFindsDamage(t *testing.T) {
	c := Start(t, 1)
	t.Setenv("MANGROVE_URL", c.Nodes[0].URL())
	mangrove(t, 0, "bench", "tpcc", "load", "--warehouses", "1")
	requireText(t, mangrove(t, 1, "bench", "tpcc", "load"), "--replace")
	for _, level := range []string{"read-committed", "repeatable-read", "serializable"} {
		Eventually(t, "all five transactions at "+level, func(context.Context) error {
			var report struct{ Transactions map[string]any }
			output := mangrove(t, 0, "bench", "tpcc", "run", "--clients", "3", "--duration", "1s", "--isolation", level, "--json")
			if err := json.Unmarshal([]byte(output), &report); err != nil || len(report.Transactions) != 5 {
				return fmt.Errorf("%v: %s", err, output)
			}
			return nil
		})
	}

	// One check shows both: conditions that the damage does not touch must have survived the runs.
	c.Connect(c.Nodes[0]).Run("DELETE FROM order_line WHERE ol_w_id = 1 AND ol_d_id = 1 AND ol_o_id = 1 AND ol_number = 1")
	var conditions []struct{ Condition, Violations int }
	Must(t, json.NewDecoder(strings.NewReader(mangrove(t, 1, "bench", "tpcc", "check", "--json"))).Decode(&conditions))
	if got := fmt.Sprint(conditions); got != "[{1 0} {2 0} {3 0} {4 1} {5 0} {6 1} {7 0} {8 0} {9 0} {10 0} {12 0}]" {
		t.Errorf("conditions and their violations: %s", got)
	}
}

func TestExperimentsBuildTheTreesThatTheyName(t *testing.T) {
	if testing.Short() {
		t.Skip("starts real servers")
	}
	const size = 3
	for name, height := range map[string]float64{"width": 1, "depth": size} {
		dir := t.TempDir()
		mangrove(t, 0, "bench", "experiment", name, "--out", dir, "--size", strconv.Itoa(size), "--duration", "1ms", "--delay", "0")
		encoded, err := os.ReadFile(filepath.Join(dir, name+".json"))
		Must(t, err)
		var result struct {
			Series []struct{ Points []map[string]float64 }
		}
		Must(t, json.Unmarshal(encoded, &result))
		if point := result.Series[0].Points[0]; point["height"] != height || point["streams"] != size+1 {
			t.Errorf("%s: %v", name, point)
		}
	}
}

package sqltest

import (
	"fmt"
	"strings"
	"testing"

	"mangrove/executor/backend"
	"mangrove/executor/rowcodec"
	"mangrove/kv"
	"mangrove/sql/builtin"
	"mangrove/sql/schema"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

func init() {
	builtin.Define("test_partition(regclass) int8 stable", func(c *builtin.Context, args []types.Value) (types.Value, error) {
		return types.NewInt(int64(c.Session.(backend.Session).Catalog().Table(args[0].OID()).Partition)), nil
	})
}

func TestCheckFindsADamagedIndex(t *testing.T) {
	t.Parallel()
	node := StartNode(t)
	c := Connect(t, node.URL())
	for name, test := range map[string]struct {
		damage func(entry kv.Row) txncoord.Write
		want   string
	}{
		"lost": {func(e kv.Row) txncoord.Write { return txncoord.Write{Kind: txncoord.Delete, Key: e.Key} }, "2 entries for 3 rows"},
		"stray": {func(e kv.Row) txncoord.Write {
			return txncoord.Write{Key: append(e.Key[:len(e.Key):len(e.Key)], 1), Value: e.Value}
		}, "4 entries for 3 rows"},
		"wrong": {func(e kv.Row) txncoord.Write { return txncoord.Write{Key: e.Key, Value: []byte{1, 99}} }, "entries that differ from their rows"},
	} {
		c.Exec(fmt.Sprintf("CREATE TABLE %s (k int PRIMARY KEY, v text UNIQUE); INSERT INTO %[1]s VALUES (1, 'a'), (2, 'b'), (3, 'c')", name))
		expect(t, c.Query("SELECT count(*) FROM mangrove.check()"), "count\n0\n")

		var target txncoord.Target
		_, err := fmt.Sscan(strings.TrimPrefix(c.Query(fmt.Sprintf("SELECT test_partition('%s') AS p", name)), "p"), &target.Partition)
		check(t, err)
		txn := node.Gateway.Begin(0, txncoord.ReadCommitted)
		view, err := txn.Pin(t.Context())
		check(t, err)
		reads := []txncoord.Read{{Target: target, Key: rowcodec.AppendPrefix(nil, schema.RowsIndex+1), End: []byte{0xff}}}
		check(t, txn.Read(t.Context(), view, reads))
		write := test.damage(reads[0].Rows[0])
		write.Target = target
		check(t, txn.Write(t.Context(), []txncoord.Write{write}))
		_, err = txn.Commit(t.Context())
		check(t, err)

		expect(t, c.Query("SELECT * FROM mangrove.check()"), fmt.Sprintf("object | problem\n%s_v_key | the index has %s\n", name, test.want))
		c.Exec("REINDEX TABLE " + name)
	}
	expect(t, c.Query("SELECT count(*) FROM mangrove.check()"), "count\n0\n")
}

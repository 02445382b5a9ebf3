package txncoord

import (
	"testing"

	"mangrove/kv"
)

// A statement reads its own node's rows only once every other stream has answered, which can take seconds.
func TestReadOvertakenBeforeItsFetchIsRepeated(t *testing.T) {
	const stream, id, snapshot = 2, 100, 20
	key := []byte("key")
	for name, overtake := range map[string]func(store *kv.Store){
		"by nothing": nil,
		"by the replica's removal": func(store *kv.Store) {
			b := store.Batch()
			b.DeleteStream(stream)
			must(b.Commit())
		},
		"by a snapshot without the partition": func(store *kv.Store) {
			in, err := store.Import(kv.Manifest{Stream: stream}, 1)
			must(err)
			must(in.Add(nil, true))
			_, err = in.Install()
			must(err)
		},
		"by the horizon": func(store *kv.Store) { store.Collect(snapshot + 1) },
	} {
		t.Run(name, func(t *testing.T) {
			store := openTestStore()
			defer func() { must(store.Close()) }()
			b := store.Batch()
			p := b.Create(id, kv.Ownership{Stream: stream, Epoch: 1})
			b.Write(p, 1, &kv.Holding{Claims: []kv.Claim{{Key: key, Edits: []kv.Edit{{Value: key}}}}}, snapshot-1, true)
			must(b.Commit())
			m := &rowRequest{Snapshot: snapshot, Ops: []op{{Kind: opGet, Key: key, access: access{fetch: true, view: p.View(snapshot, nil, 0)}}}}
			r, want := &request{body: m, reply: rowReply{Status: statusDone}}, statusDone
			if overtake != nil {
				overtake(store)
				want = statusOutdated
			}
			_, err := r.fetch(store, nil)
			if rows := len(m.Ops[0].Rows); err != nil || r.reply.Status != want || want == statusDone && rows != 1 {
				t.Errorf("status %d with %d rows (%v), want status %d", r.reply.Status, rows, err, want)
			}
		})
	}
}

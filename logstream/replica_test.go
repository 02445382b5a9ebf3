package logstream

import (
	"testing"

	pb "go.etcd.io/raft/v3/raftpb"
)

// Raft proposes the end of a joint configuration by itself, on a leader that may have announced nothing.
func TestChangeOfMembersCarriesTheCommitIndex(t *testing.T) {
	var told uint64
	r := &Replica{id: SystemStream + 1, told: 10, host: &Host{Config: Config{Send: func(_ NodeID, m *Message) { told = m.Raft.GetCommit() }}}}
	for _, c := range []struct {
		kind pb.EntryType
		want uint64
	}{{pb.EntryNormal, 10}, {pb.EntryConfChangeV2, 12}} {
		r.send(&pb.Message{Type: pb.MsgApp.Enum(), Commit: new(uint64(12)), Entries: []*pb.Entry{{Type: &c.kind}}})
		if told != c.want {
			t.Errorf("an append of %v told of commit %d, want %d", c.kind, told, c.want)
		}
	}
}

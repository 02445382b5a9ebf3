package logstream

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	pb "go.etcd.io/raft/v3/raftpb"

	"mangrove/internal/codec"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func reopen(fs vfs.FS) (*journal, map[StreamID][]*pb.Entry, error) {
	j := &journal{wal: &wal{fs: fs, dir: "log", salt: 7}, segmentSize: firstSegment, states: map[StreamID]*hardState{}}
	logs, err := j.recover()
	return j, logs, err
}

func appendEntries(t testing.TB, j *journal, from, to uint64, size int) {
	for index := from; index <= to; index++ {
		j.addEntries(2, []*pb.Entry{{Term: new(uint64(1)), Index: &index, Data: bytes.Repeat([]byte{byte(index)}, size)}})
		w := j.seal()
		check(t, w.Run())
		j.recycle(w)
	}
}

func segmentsOf(t testing.TB, fs vfs.FS) []string {
	names, err := fs.List("log")
	check(t, err)
	slices.Sort(names)
	return slices.DeleteFunc(names, func(name string) bool { return !strings.HasSuffix(name, ".log") })
}

// spoil flips a byte in the data of an entry that appendEntries wrote.
func spoil(t *testing.T, fs vfs.FS, segment string, index byte) {
	file, err := fs.OpenReadWrite("log/"+segment, vfs.WriteCategoryUnspecified)
	check(t, err)
	data, err := io.ReadAll(file)
	check(t, err)
	_, err = file.WriteAt([]byte{^index}, int64(bytes.Index(data, bytes.Repeat([]byte{index}, 50))+10))
	check(t, errors.Join(err, file.Close()))
}

func TestTornTailIsRecovered(t *testing.T) {
	fs := vfs.NewMem()
	j, _, _ := reopen(fs)
	appendEntries(t, j, 1, 5, 100)
	spoil(t, fs, segmentsOf(t, fs)[0], 5)
	j, logs, err := reopen(fs)
	if check(t, err); len(logs[2]) != 4 {
		t.Fatalf("%d entries survive", len(logs[2]))
	}
	appendEntries(t, j, 5, 6, 100)
	if _, logs, err = reopen(fs); err != nil || len(logs[2]) != 6 {
		t.Fatalf("%d entries after writing on, %v", len(logs[2]), err)
	}
}

func TestDamageBeforeTheTailIsReported(t *testing.T) {
	for name, damage := range map[string]func(vfs.FS, []string){
		"in the last segment":    func(fs vfs.FS, segments []string) { spoil(t, fs, segments[2], 13) },
		"at an older one's end":  func(fs vfs.FS, segments []string) { spoil(t, fs, segments[0], 6) },
		"a segment that is gone": func(fs vfs.FS, segments []string) { check(t, fs.Remove("log/"+segments[1])) },
	} {
		fs := vfs.NewMem()
		j, _, _ := reopen(fs)
		appendEntries(t, j, 1, 15, 40<<10)
		damage(fs, segmentsOf(t, fs))
		if _, _, err := reopen(fs); !errors.As(err, new(*DamageError)) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestLogIsCutOnlyBehindWhatIsFlushedAndRecyclesCleanly(t *testing.T) {
	fs := vfs.NewMem()
	j, _, _ := reopen(fs)
	j.setState(3, hardState{term: 4, vote: 2})
	appendEntries(t, j, 1, 30, 40<<10)
	j.cut(map[StreamID]uint64{2: 17})
	appendEntries(t, j, 31, 32, 40<<10) // into a recycled file that still holds older frames
	j, logs, err := reopen(fs)
	check(t, err)
	if log := logs[2]; log[0].GetIndex() != 13 || log[len(log)-1].GetIndex() != 32 || *j.states[3] != (hardState{term: 4, vote: 2}) {
		t.Fatalf("entries %d to %d and state %v", log[0].GetIndex(), log[len(log)-1].GetIndex(), j.states[3])
	}
}

// FuzzFrame gives recovery a frame that passes its checksum and holds anything at all.
func FuzzFrame(f *testing.F) {
	f.Add(codec.Append(nil, &item{Kind: itemEntry, Stream: 2, Term: 1, Index: 9, Data: []byte("x")}))
	f.Add(codec.Append(nil, &item{Kind: itemState, Stream: 2, Term: 1}))
	f.Fuzz(func(t *testing.T, items []byte) {
		fs := vfs.NewMem()
		j, _, _ := reopen(fs)
		j.frame().frame = append(j.frame().frame, items...)
		check(t, j.seal().Run())
		if _, _, err := reopen(fs); err != nil && !errors.As(err, new(*DamageError)) {
			t.Fatal(err)
		}
	})
}

package sqltest

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"mangrove/executor"
	"mangrove/pgwire"
)

// panicLog keeps the last line about a panic.
type panicLog struct{ atomic.Pointer[string] }

func (l *panicLog) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte("panic")) {
		l.Store(new(string(line)))
	}
	return len(line), nil
}

// FuzzConversation sends any bytes as a whole connection. The server has to answer in well-formed
// messages, without a panic, and to hang up once the client has.
func FuzzConversation(f *testing.F) {
	var log panicLog
	node := StartNode(f, func(e *executor.Config, s *pgwire.Config) {
		e.Logger = slog.New(slog.NewTextHandler(&log, nil))
		s.Logger = e.Logger
	})
	Connect(f, node.URL()).Exec("CREATE USER u; CREATE TABLE t (k int, v text[]); GRANT SELECT, INSERT ON t TO u")
	encode := func(messages ...pgproto3.FrontendMessage) (encoded []byte) {
		for _, message := range messages {
			var err error
			encoded, err = message.Encode(encoded)
			check(f, err)
		}
		return encoded
	}
	startup := encode(&pgproto3.StartupMessage{
		ProtocolVersion: pgproto3.ProtocolVersion30,
		Parameters:      map[string]string{"user": "u", "database": "postgres", "options": "-c statement_timeout=1s"},
	})
	f.Add(false, startup)
	f.Add(false, encode(&pgproto3.CancelRequest{ProcessID: 1, SecretKey: []byte("abcd")}))
	f.Add(true, encode(&pgproto3.Query{String: "BEGIN; COPY t FROM STDIN"}, &pgproto3.CopyData{Data: []byte("1\t{a}\n")}, &pgproto3.CopyDone{}))
	f.Add(true, encode(
		&pgproto3.Parse{Name: "s", Query: "SELECT $1, $2 FROM generate_series(1, 3)", ParameterOIDs: []uint32{23, 1009}},
		&pgproto3.Bind{
			DestinationPortal: "p", PreparedStatement: "s", ParameterFormatCodes: []int16{1, 0},
			Parameters: [][]byte{{0, 0, 0, 7}, []byte("{a}")}, ResultFormatCodes: []int16{1},
		},
		&pgproto3.Describe{ObjectType: 'P', Name: "p"}, &pgproto3.Execute{Portal: "p", MaxRows: 2}, &pgproto3.Flush{},
		&pgproto3.Close{ObjectType: 'S', Name: "s"}, &pgproto3.Execute{Portal: "p"}, &pgproto3.Sync{}, &pgproto3.Terminate{}))

	f.Fuzz(func(t *testing.T, loggedIn bool, data []byte) {
		socket, err := new(net.Dialer).DialContext(t.Context(), "tcp", node.Address)
		check(t, err)
		defer func() { _ = socket.Close() }()
		check(t, socket.SetDeadline(time.Now().Add(timeout)))
		if loggedIn {
			data = append(bytes.Clone(startup), data...)
		}
		go func() {
			_, _ = socket.Write(data) // The server may have hung up.
			_ = socket.(*net.TCPConn).CloseWrite()
		}()
		answer, err := io.ReadAll(socket)
		if e, ok := errors.AsType[net.Error](err); ok && e.Timeout() {
			t.Fatal("the server did not hang up")
		}
		if line := log.Swap(nil); line != nil {
			t.Fatal(*line)
		}
		// Before the login a single byte may answer a request for encryption.
		for frontend := pgproto3.NewFrontend(bytes.NewReader(answer), nil); loggedIn; {
			message, err := frontend.Receive()
			if errors.Is(err, io.ErrUnexpectedEOF) {
				break
			}
			check(t, err)
			if e, ok := message.(*pgproto3.ErrorResponse); ok && e.Code == "XX000" {
				t.Fatal(e.Message)
			}
		}
	})
}

package rpc

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"
	"time"
)

// A connection opens with a magic string and a length-prefixed JSON greeting in each direction, so
// that nodes of any two releases can at least tell each other that they differ.
const (
	magic        = "mangrove"
	maxGreeting  = 1 << 20
	greetTimeout = 5 * time.Second
	askTimeout   = 30 * time.Second
)

type hello struct {
	Protocol int
	Cluster  string
	From, To uint32
	Lane     int
	// Address is set by a node that asks to be dialled there.
	Address  string
	Question []byte
}

type welcome struct {
	Refusal        string
	Busy, Expelled bool
	Answer         []byte
}

// Refusal is the other node's reason for turning a connection away, where time will not change it.
type Refusal struct{ Reason string }

func (r *Refusal) Error() string { return r.Reason }

var errNotMangrove = &Refusal{"it is not a Mangrove node's RPC port, or only one side uses certificates"}

func writeGreeting(w io.Writer, greeting any) error {
	body, err := json.Marshal(greeting)
	if err == nil {
		_, err = w.Write(append(binary.BigEndian.AppendUint32([]byte(magic), uint32(len(body))), body...))
	}
	return err
}

func readGreeting(r io.Reader, greeting any) error {
	var head [len(magic) + 4]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return err
	}
	size := binary.BigEndian.Uint32(head[len(magic):])
	if string(head[:len(magic)]) != magic || size > maxGreeting {
		return errNotMangrove
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(r, body); err != nil {
		return err
	}
	return json.Unmarshal(body, greeting)
}

func greet(ctx context.Context, address string, security *tls.Config, h hello) (net.Conn, welcome, error) {
	dialer := &net.Dialer{Timeout: 2 * time.Second}
	dial := dialer.DialContext
	if security != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: security}).DialContext
	}
	var answer welcome
	conn, err := dial(ctx, "tcp", address)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		err = &Refusal{err.Error()}
	}
	if err != nil {
		return nil, answer, err
	}
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	timeout := greetTimeout
	if h.Protocol = Protocol; h.Question != nil {
		timeout += askTimeout
	}
	if err = errors.Join(conn.SetDeadline(time.Now().Add(timeout)), writeGreeting(conn, &h)); err == nil {
		err = readGreeting(conn, &answer)
	}
	if security == nil && (errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET)) {
		err = fmt.Errorf("it hung up (%w); if it runs with --certs, this node needs them too", err)
	}
	if err == nil && answer.Busy {
		err = errors.New(answer.Refusal)
	} else if err == nil && answer.Refusal != "" {
		err = &Refusal{answer.Refusal}
	}
	if err != nil {
		_ = conn.Close()
		return nil, answer, err
	}
	return conn, answer, nil
}

// Ask puts one question to whichever node is at an address. It is how a node finds its cluster.
func (t *Transport) Ask(ctx context.Context, address string, question []byte) ([]byte, error) {
	conn, answer, err := greet(ctx, address, t.config.TLS, hello{Question: question})
	if err != nil {
		return nil, err
	}
	_ = conn.Close()
	return answer.Answer, nil
}

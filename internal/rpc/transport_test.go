package rpc

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"mangrove/internal/codec"
)

type text string

func (s *text) Code(c *codec.Coder) { codec.String(c, s) }

func node(t *testing.T, cluster string, id uint32, received chan<- text) *Transport {
	transport, err := Listen(Config{Listen: "127.0.0.1:0", Logger: slog.New(slog.DiscardHandler), Answer: func(_ context.Context, q []byte) ([]byte, error) { return q, nil }})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { transport.Close() })
	transport.Join(Membership{Cluster: cluster, Node: id, Receive: func(_ uint32, messages [][]byte) error {
		for _, message := range messages {
			var s text
			if err := codec.Decode(message, &s); err != nil {
				return err
			}
			select {
			case received <- s:
			default:
			}
		}
		return nil
	}})
	return transport
}

func TestMessagesFlowBothWaysAndAfterAReconnection(t *testing.T) {
	inbox := make(chan text, 1)
	first, second := node(t, "a", 1, inbox), node(t, "a", 2, inbox)
	second.Introduce(1, first.Address(), false)
	deliver := func(from *Transport, to uint32, bulk bool, message text) {
		for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
			from.Send(to, bulk, &message)
			from.Flush()
			select {
			case got := <-inbox:
				if got == message {
					return
				}
			case <-time.After(50 * time.Millisecond):
			}
		}
		t.Fatalf("%.20s never arrived", message)
	}
	deliver(second, 1, false, "up")
	deliver(first, 2, true, text(strings.Repeat("large", keepBuffer/2)))
	second.peers[1].links[0].disconnect()
	deliver(first, 2, false, "again")
}

func TestStrangersAreTurnedAwayWithTheReason(t *testing.T) {
	host := node(t, "a", 1, nil)
	host.Introduce(3, "", true)
	for want, h := range map[string]hello{
		"belongs to cluster a": {Cluster: "b", From: 2, To: 1},
		"has been removed":     {Cluster: "a", From: 3, To: 1},
		"now node 1's":         {Cluster: "a", From: 5, To: 4},
	} {
		if _, _, err := greet(t.Context(), host.Address(), nil, h); !errors.As(err, new(*Refusal)) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, answer := host.admit(&hello{Protocol: Protocol + 1, Cluster: "a", From: 2, To: 1}); !strings.Contains(answer.Refusal, "protocol") {
		t.Errorf("another protocol got %+v", answer)
	}
}

// The reader is held up, so the socket fills and takes only part of a flush.
func TestFlushToAFullSocketKeepsOrder(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	near, dialErr := net.Dial("tcp", listener.Addr().String())
	far, err := listener.Accept()
	if err := errors.Join(dialErr, err); err != nil {
		t.Fatal(err)
	}
	l := new(link)
	var running sync.WaitGroup
	defer running.Wait()
	defer far.Close()
	running.Go(func() { _ = l.run(near, func([][]byte) error { return nil }) })
	for !l.connected() {
		time.Sleep(time.Millisecond)
	}
	const count = 2000
	numbered := func(i int) text { return text(strconv.Itoa(i) + strings.Repeat("x", 9999)) }
	for i := range count {
		l.send(new(numbered(i)))
		l.flush()
	}
	in := bufio.NewReader(far)
	for i := 0; i < count; {
		message, err := readMessage(far, in)
		if err == nil && len(message) == 0 {
			continue
		}
		var got text
		if err := errors.Join(err, codec.Decode(message, &got)); err != nil || got != numbered(i) {
			t.Fatalf("message %d is %.20q, error %v", i, got, err)
		}
		i++
	}
}

func TestQueueIsBounded(t *testing.T) {
	l, message := new(link), text(strings.Repeat("x", 1<<20))
	l.conn, _ = net.Pipe()
	for range 2 * maxQueued >> 20 {
		l.send(&message)
	}
	if len(l.queued) > maxQueued+2<<20 {
		t.Errorf("%d bytes are queued", len(l.queued))
	}
}

func FuzzStream(f *testing.F) {
	f.Add([]byte(magic + "\x00\x00\x00\x02{}\x00\x00\x00\x01x"))
	f.Fuzz(func(t *testing.T, data []byte) {
		in, conn := bufio.NewReader(bytes.NewReader(data)), new(net.TCPConn)
		for err := readGreeting(in, new(hello)); err == nil; {
			var message []byte
			if message, err = readMessage(conn, in); err == nil && len(message) > len(data) {
				t.Fatalf("%d bytes came out of %d", len(message), len(data))
			}
		}
	})
}

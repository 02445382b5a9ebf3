package txncoord

import (
	"context"
	"errors"
	"time"

	"mangrove/internal/codec"
	"mangrove/logstream"
	"mangrove/sql/pgerr"
)

// This file lets other packages offer services to other nodes, and call them.

// Handle registers a service that other nodes, and this one, reach through Call. It runs on a
// goroutine of its own.
func (g *Gateway) Handle(service string, serve func(request []byte) ([]byte, error)) {
	g.services.Store(service, serve)
}

func (g *Gateway) serveCall(r *request, m *serviceCall) {
	r.listed = true
	g.driver.Spawn(func(context.Context) {
		var reply codec.Value
		if serve, ok := g.services.Load(m.Service); !ok {
			reply = &failure{pgerr.New(pgerr.CannotConnectNow, "node %d does not offer %q", g.node.id, m.Service)}
		} else if data, err := serve.(func([]byte) ([]byte, error))(m.Data); err != nil {
			reply = &failure{pgerr.From(err)}
		} else {
			reply = &serviceCall{Data: data}
		}
		g.lock().answer(r, reply)
		g.unlock()
	})
}

// serviceTimeout is how long a node has to answer a Call.
const serviceTimeout = 3 * time.Second

func (g *Gateway) serviceCall(node logstream.NodeID, service string, request []byte) *call {
	return &call{node: node, body: &serviceCall{service, request}, deadline: g.driver.Now() + serviceTimeout}
}

func serviceReply(c *call) ([]byte, error) {
	reply, err := replyOf[*serviceCall](c)
	if errors.Is(err, errDeadline) {
		return nil, pgerr.New(pgerr.CannotConnectNow, "node %d does not answer", c.node)
	}
	if err != nil {
		return nil, err
	}
	return reply.Data, nil
}

// Call sends one request to a service on a node. It is not retried.
func (g *Gateway) Call(ctx context.Context, node logstream.NodeID, service string, request []byte) ([]byte, error) {
	c := g.serviceCall(node, service, request)
	g.ask(ctx, c)
	return serviceReply(c)
}

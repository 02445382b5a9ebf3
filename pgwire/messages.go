package pgwire

import (
	"mangrove/executor"
	"mangrove/sql/pgerr"
)

type handler func(*conn, fields) error

var handlers = [256]handler{
	'Q': (*conn).handleQuery,
	'P': (*conn).handleParse,
	'B': (*conn).handleBind,
	'D': (*conn).handleDescribe,
	'E': (*conn).handleExecute,
	'C': (*conn).handleClose,
	'S': (*conn).handleSync,
	'H': (*conn).handleFlush,
	'F': (*conn).handleFunctionCall,
	// A client goes on sending a COPY that has failed until it reads the error.
	'd': ignore, 'c': ignore, 'f': ignore,
}

func ignore(*conn, fields) error { return nil }

func (c *conn) handleQuery(f fields) error {
	text := f.text()
	if err := f.end(); err != nil {
		return err
	}
	return c.session.Query(text)
}

func (c *conn) handleParse(f fields) error {
	name, text := f.text(), f.text()
	var oids []uint32
	for n := f.uint16(); n > 0 && f.fault == ""; n-- {
		oids = append(oids, uint32(f.int32()))
	}
	if err := f.end(); err != nil {
		return err
	}
	if err := c.session.Parse(name, text, oids); err != nil {
		return err
	}
	c.sendBare('1')
	return nil
}

func (c *conn) handleBind(f fields) error {
	b := &c.bind
	defer c.forgetBind()
	b.Portal, b.Statement = f.text(), f.text()
	b.ParameterFormats = f.formats(b.ParameterFormats[:0])
	for n := f.uint16(); n > 0 && f.fault == ""; n-- {
		var value []byte
		if length := f.int32(); length != -1 {
			value = f.bytes(int(length))
		}
		b.Parameters = append(b.Parameters, value)
	}
	b.ResultFormats = f.formats(b.ResultFormats[:0])
	if err := f.end(); err != nil {
		return err
	}
	if err := c.session.Bind(b); err != nil {
		return err
	}
	c.sendBare('2')
	return nil
}

// forgetBind keeps the slices for the next Bind, but neither large ones nor the message they point into.
func (c *conn) forgetBind() {
	b := &c.bind
	if max(cap(b.Parameters), cap(b.ParameterFormats), cap(b.ResultFormats)) > 256 {
		*b = executor.Bind{}
	}
	clear(b.Parameters)
	b.Portal, b.Statement, b.Parameters = nil, nil, b.Parameters[:0]
}

func (f *fields) formats(dst []int16) []int16 {
	for n := f.uint16(); n > 0 && f.fault == ""; n-- {
		dst = append(dst, int16(f.uint16()))
	}
	return dst
}

func (c *conn) handleDescribe(f fields) error {
	kind, name := f.uint8(), f.text()
	err := f.end()
	if err != nil {
		return err
	}
	var format *executor.RowFormat
	switch kind {
	case 'S':
		var oids []uint32
		if oids, format, err = c.session.DescribeStatement(name); err != nil {
			return err
		}
		start := c.begin('t')
		c.put16(len(oids))
		for _, oid := range oids {
			c.put32(oid)
		}
		c.end(start)
	case 'P':
		if format, err = c.session.DescribePortal(name); err != nil {
			return err
		}
	default:
		return pgerr.New(pgerr.ProtocolViolation, "invalid DESCRIBE message subtype %d", kind)
	}
	if format == nil {
		c.sendBare('n')
	} else {
		c.Describe(format)
	}
	return nil
}

func (c *conn) handleExecute(f fields) error {
	name, limit := f.text(), f.int32()
	if err := f.end(); err != nil {
		return err
	}
	next := c.in.buffered()
	suspended, err := c.session.Execute(name, int64(max(limit, 0)), len(next) > 0 && next[0] == 'S')
	if suspended {
		c.sendBare('s')
	}
	return err
}

func (c *conn) handleClose(f fields) error {
	kind, name := f.uint8(), f.text()
	if err := f.end(); err != nil {
		return err
	}
	switch kind {
	case 'S':
		c.session.CloseStatement(name)
	case 'P':
		c.session.ClosePortal(name)
	default:
		return pgerr.New(pgerr.ProtocolViolation, "invalid CLOSE message subtype %d", kind)
	}
	c.sendBare('3')
	return nil
}

func (c *conn) handleSync(f fields) error {
	if err := f.end(); err != nil {
		return err
	}
	return c.session.Sync()
}

func (c *conn) handleFlush(f fields) error {
	if err := f.end(); err != nil {
		return err
	}
	return c.flush()
}

func (c *conn) handleFunctionCall(fields) error {
	return pgerr.Unsupported("the fast-path function call protocol")
}

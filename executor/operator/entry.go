package operator

import (
	"bytes"

	"mangrove/kv"
	"mangrove/sql/types"
	"mangrove/txncoord"
)

// entry is the key that a row has in a secondary index. It is nil if the index leaves the row out.
type entry struct {
	key []byte
	// exclusive says that another row could have the same key, which would be a duplicate.
	exclusive bool
}

// entryOf also leaves the row's keys in x.values.
func (c *Context) entryOf(x *index, rowKey []byte, row []types.Value) (entry, error) {
	if ok, err := x.evaluate(row); !ok {
		return entry{}, err
	}
	key, exclusive := x.entries.AppendKey(c.scratch, x.ID, x.values, rowKey)
	return entry{c.keep(key), exclusive}, nil
}

func (c *Context) entryValue(x *index, rowKey []byte, row []types.Value) []byte {
	return c.keep(x.entries.AppendValue(c.scratch, row, rowKey))
}

// addEntry writes the entry that entryOf has just returned.
func (c *Context) addEntry(x *index, kind txncoord.WriteKind, e entry, stored kv.Row, row []types.Value) error {
	if e.key == nil {
		return nil
	}
	if err := x.checkSize(e.key); err != nil {
		return err
	}
	if value := c.entryValue(x, stored.Key, row); e.exclusive {
		c.writeUnique(x, e.key, value, stored)
	} else {
		c.write(x.table, kind, e.key, value)
	}
	if x.constraint == nil || !x.entries.Collides(x.values) {
		return nil
	}
	return c.queueFor(x.constraint).add(c, eventSource{uniqueWritten, x.table.OID, x.constraint.OID}, x.values, nil)
}

func (c *Context) removeEntry(x *index, e entry, rowKey []byte) error {
	if e.key == nil {
		return nil
	}
	if e.exclusive && x.Invalid {
		// While the index is being built a row may lack its entry, and a duplicate may have the key.
		if ours, err := c.ownsEntry(x, e.key, rowKey); !ours {
			return err
		}
	}
	c.write(x.table, txncoord.Delete, e.key, nil).Unique = e.exclusive
	return nil
}

func (c *Context) ownsEntry(x *index, key, rowKey []byte) (bool, error) {
	// Without Absent, an entry that was backfilled after the transaction's snapshot would be hidden.
	locks := []txncoord.Lock{{Target: x.table.target, Key: key, Mode: kv.ForUpdate, Absent: true, Write: true}}
	if err := c.lock(locks); err != nil || !locks[0].Found {
		return false, err
	}
	owner, err := x.entries.AppendRowKey(nil, key, locks[0].Value)
	return err == nil && bytes.Equal(owner, rowKey), err
}

func (c *Context) replaceEntry(x *index, stored kv.Row, old, row []types.Value) error {
	before, err := c.entryOf(x, stored.Key, old)
	if err != nil {
		return err
	}
	after, err := c.entryOf(x, stored.Key, row)
	if err != nil {
		return err
	}
	if after.key != nil && bytes.Equal(before.key, after.key) && !x.Invalid {
		c.write(x.table, txncoord.Put, after.key, c.entryValue(x, stored.Key, row))
		return nil
	}
	if err := c.removeEntry(x, before, stored.Key); err != nil {
		return err
	}
	return c.addEntry(x, txncoord.Put, after, stored, row)
}

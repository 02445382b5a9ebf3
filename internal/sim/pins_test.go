package sim

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"mangrove/kv"
	"mangrove/txncoord"
)

// hold locks a record of the directory until the transaction that it returns ends.
func (s *steady) hold(key []byte) *clientTxn {
	holder := s.session(0, 0, txncoord.ReadCommitted)
	s.fail(holder.txn.Edit(holder.ctx, txncoord.DirectoryPartition, key, func(old []byte) ([]byte, error) { return old, nil }))
	return holder
}

func TestPinOutlastsDDLThatIsRolledBack(t *testing.T) {
	runSteady(t, 2, time.Millisecond, time.Millisecond, func(s *steady) error {
		p, ids := s.Machines[0].Process, s.partitions[:1]
		for _, pin := range []bool{true, false} {
			ddl := s.hold(txncoord.Key(txncoord.PartitionPrefix, ids[0]))
			var err error
			if pin {
				_, err = p.Controller.Transfer(p.ctx, ids, dataStream(1))
			} else {
				err = p.Controller.Unpin(p.ctx, ids)
			}
			s.Sleep(5 * time.Second)
			ddl.Rollback()
			s.Sleep(5 * time.Second)
			if all, listErr := p.Gateway.Partitions(p.ctx); err != nil || listErr != nil || all[0].Pinned != pin {
				return errors.Join(err, listErr, fmt.Errorf("partitions are %+v, want the first pinned: %t", all, pin))
			}
		}
		return nil
	})
}

// The balancer plans to bring a stray back to its group while the request that pins it is being recorded.
func TestBalancerYieldsToATransferThatItHadNotSeen(t *testing.T) {
	runSteady(t, 2, time.Millisecond, time.Millisecond, func(s *steady) error {
		p := s.Machines[0].Process
		var group []kv.PartitionID
		s.fail(p.Gateway.Transact(p.ctx, func(txn *txncoord.Txn) (err error) {
			group, err = txn.CreatePartitions(p.ctx, []txncoord.Affinity{{Group: "g"}, {Group: "g"}, {Group: "g"}})
			return err
		}))
		stray, away := group[2:], dataStream(0)+dataStream(1)-p.Gateway.StreamOf(group[0])
		send := func() error { _, err := p.Controller.Transfer(p.ctx, stray, away); return err }
		err := errors.Join(send(), p.Controller.Unpin(p.ctx, stray))
		holder := s.hold([]byte("last/transfer"))
		pinned := s.meanwhile(send)
		err = errors.Join(err, p.Gateway.SetSetting(p.ctx, "mangrove.balancer", "on"))
		s.Sleep(5 * time.Second)
		holder.Rollback()
		err = errors.Join(err, pinned())
		if s.Sleep(5 * time.Second); p.Gateway.StreamOf(stray[0]) != away {
			return errors.New("the pinned partition has moved")
		}
		return err
	})
}

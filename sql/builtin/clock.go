package builtin

import (
	"time"

	"mangrove/sql/types"
)

func defineClock() {
	Define("now|transaction_timestamp|current_timestamp() timestamptz stable", func(c *Context, _ []value) (value, error) {
		return types.NewInt(c.Env.TransactionTime), nil
	})
	Define("statement_timestamp() timestamptz stable", func(c *Context, _ []value) (value, error) {
		return types.NewInt(c.Env.StatementTime), nil
	})
	Define("clock_timestamp() timestamptz volatile", func(*Context, []value) (value, error) {
		return types.NewInt(types.TimestampFromTime(time.Now())), nil
	})
	Define("timeofday() text volatile", func(c *Context, _ []value) (value, error) {
		now := time.Now()
		zone := time.FixedZone(sessionZone(c).At(types.TimestampFromTime(now)))
		return types.NewText(now.In(zone).Format("Mon Jan 02 15:04:05.000000 2006 MST")), nil
	})
	Define("localtimestamp() timestamp stable", func(c *Context, _ []value) (value, error) {
		return intResult(sessionZone(c).ToLocal(c.Env.TransactionTime))
	})
	Define("current_date() date stable", func(c *Context, _ []value) (value, error) {
		date, _, _ := localNow(c)
		return types.NewInt(date), nil
	})
	Define("localtime() time stable", func(c *Context, _ []value) (value, error) {
		_, micros, _ := localNow(c)
		return types.NewInt(micros), nil
	})
	Define("current_time() timetz stable", func(c *Context, _ []value) (value, error) {
		_, micros, offset := localNow(c)
		return types.NewTimeTZ(micros, offset), nil
	})
	Define("pg_sleep(float8) void volatile", func(c *Context, seconds value) (value, error) {
		return sleep(c, seconds.Float())
	})
	Define("pg_sleep_for(interval) void volatile", func(c *Context, d value) (value, error) {
		return sleep(c, intervalEpoch(d.Interval()).Float64())
	})
	Define("pg_sleep_until(timestamptz) void volatile", func(c *Context, until value) (value, error) {
		return sleep(c, (float64(until.Int())-float64(types.TimestampFromTime(time.Now())))/1e6)
	})
}

// localNow gives the start of the transaction in the session's zone.
func localNow(c *Context) (date, micros int64, offset int) {
	_, offset = sessionZone(c).At(c.Env.TransactionTime)
	date, micros = types.SplitTimestamp(c.Env.TransactionTime + int64(offset)*types.MicrosPerSecond)
	return date, micros, offset
}

func sleep(c *Context, seconds float64) (value, error) {
	const longest = 1e9 // seconds that a time.Duration can hold
	if seconds > 0 {
		var cancelled <-chan struct{}
		if c.Ctx != nil {
			cancelled = c.Ctx.Done()
		}
		select {
		case <-time.After(time.Duration(min(seconds, longest) * float64(time.Second))):
		case <-cancelled:
		}
	}
	return void, c.Err()
}

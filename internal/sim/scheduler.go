package sim

import (
	"container/heap"
	"context"
	"iter"
	"slices"
	"time"
)

// scheduler is the clock, and what is due on it.
type scheduler struct {
	now    time.Duration
	events eventHeap
	serial uint64
	// tasks are the coroutines that wait; current is the one that runs.
	tasks   []*task
	current *task
}

type event struct {
	at     time.Duration
	serial uint64
	run    func()
}

type eventHeap []event

func (h eventHeap) Len() int      { return len(h) }
func (h eventHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h eventHeap) Less(i, j int) bool {
	return h[i].at < h[j].at || h[i].at == h[j].at && h[i].serial < h[j].serial
}
func (h *eventHeap) Push(e any) { *h = append(*h, e.(event)) }
func (h *eventHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

// task is code that blocks, run as a coroutine.
type task struct {
	resume func() (struct{}, bool)
	yield  func(struct{}) bool
	ready  func() bool
}

func (s *scheduler) after(delay time.Duration, run func()) {
	s.serial++
	heap.Push(&s.events, event{s.now + delay, s.serial, run})
}

func (s *scheduler) spawn(run func()) {
	t := &task{ready: func() bool { return true }}
	t.resume, _ = iter.Pull(func(yield func(struct{}) bool) {
		t.yield = yield
		run()
	})
	s.tasks = append(s.tasks, t)
}

// block suspends the running task until a condition holds.
func (s *scheduler) block(ready func() bool) {
	t := s.current
	t.ready = ready
	t.yield(struct{}{})
}

func (s *scheduler) sleep(ctx context.Context, d time.Duration) bool {
	due := false
	s.after(d, func() { due = true })
	s.block(func() bool { return due || ctx.Err() != nil })
	return ctx.Err() == nil
}

// step runs one task that can go on or, if none can, the next event.
func (s *scheduler) step() {
	if i := slices.IndexFunc(s.tasks, func(t *task) bool { return t.ready() }); i >= 0 {
		t := s.tasks[i]
		s.tasks, s.current = slices.Delete(s.tasks, i, i+1), t
		if _, alive := t.resume(); alive {
			s.tasks = append(s.tasks, t)
		}
		return
	}
	e := heap.Pop(&s.events).(event)
	s.now = e.at
	e.run()
}

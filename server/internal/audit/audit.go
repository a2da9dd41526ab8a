// Package audit writes the audit log: one line of JSON for each denial and each
// refused login. Writing never blocks a session; what cannot be written is counted.
package audit

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	queueSize = 4096
	// closeTimeout is how long Close waits for a destination that has stalled.
	closeTimeout = 2 * time.Second
)

// The kinds of event.
const (
	Denied       = "denied"
	WouldDeny    = "would_deny"
	LoginRefused = "login_refused"
	dropped      = "dropped"
)

// Event is one line. No field may hold a secret or a literal of a statement.
type Event struct {
	Time         time.Time `json:"time"`
	Event        string    `json:"event"`
	Client       string    `json:"client,omitempty"`
	User         string    `json:"user,omitempty"`
	Ring         *int      `json:"ring,omitempty"`
	Compartments []string  `json:"compartments,omitempty"`
	// Rules are the lines of a ring file that would allow the request.
	Rules  []string `json:"rules,omitempty"`
	Access string   `json:"access,omitempty"`
	Shape  string   `json:"shape,omitempty"`
	Code   uint16   `json:"code,omitempty"`
	Reason string   `json:"reason,omitempty"`
	Count  uint64   `json:"count,omitempty"`
}

// Log is an audit log. It is safe for concurrent use.
type Log struct {
	queue   chan Event
	stop    chan struct{}
	stopped chan struct{}
	lost    atomic.Uint64

	mu   sync.Mutex
	next io.WriteCloser // the destination to switch to
}

// Destination opens the file at path for appending, or with no path returns the fallback.
func Destination(path string, fallback io.Writer) (io.WriteCloser, error) {
	if path == "" {
		return unclosed{fallback}, nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("audit log: %w", err)
	}
	return file, nil
}

type unclosed struct{ io.Writer }

func (unclosed) Close() error { return nil }

// New starts a log that writes to the destination, and owns it.
func New(destination io.WriteCloser) *Log {
	l := &Log{queue: make(chan Event, queueSize), stop: make(chan struct{}), stopped: make(chan struct{})}
	go l.run(destination)
	return l
}

// Add queues an event, or counts it as dropped if the queue is full.
func (l *Log) Add(e Event) {
	e.Time = time.Now().UTC()
	e.Access, e.Shape, e.Reason = clip(e.Access), clip(e.Shape), clip(e.Reason)
	e.Compartments, e.Rules = clipList(e.Compartments), clipList(e.Rules)
	select {
	case l.queue <- e:
	default:
		l.lost.Add(1)
	}
}

// maxField bounds a field, and so the memory of the queue.
const maxField = 3 << 10

// clipList keeps the items that fit whole.
func clipList(items []string) (kept []string) {
	size := 0
	for _, item := range items {
		if size+len(item) <= maxField {
			kept, size = append(kept, strings.Clone(item)), size+len(item)
		}
	}
	return kept
}

func clip(field string) string {
	if len(field) <= maxField {
		return field
	}
	return strings.ToValidUTF8(field[:maxField], "") + " ..."
}

// Dropped is the number of events that were not written.
func (l *Log) Dropped() uint64 { return l.lost.Load() }

// Switch sends later events to another destination.
func (l *Log) Switch(destination io.WriteCloser) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.next != nil {
		_ = l.next.Close()
	}
	l.next = destination
}

func (l *Log) current(old io.WriteCloser) io.WriteCloser {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.next != nil {
		_ = old.Close()
		old, l.next = l.next, nil
	}
	return old
}

func (l *Log) run(out io.WriteCloser) {
	defer close(l.stopped)
	defer func() { _ = l.current(out).Close() }()
	var reported uint64
	for {
		var e Event
		select {
		case e = <-l.queue:
		case <-l.stop:
			if len(l.queue) == 0 {
				return
			}
			continue
		}
		out = l.current(out)
		if write(out, e) != nil {
			l.lost.Add(1)
		}
		if lost := l.lost.Load(); lost > reported && len(l.queue) == 0 &&
			write(out, Event{Time: time.Now().UTC(), Event: dropped, Count: lost - reported}) == nil {
			reported = lost
		}
	}
}

// write puts out a whole line at once, so that it does not mix with other logs.
func write(out io.Writer, e Event) error {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(e)
}

// Close writes what is queued and closes the destination.
func (l *Log) Close() {
	close(l.stop)
	select {
	case <-l.stopped:
	case <-time.After(closeTimeout):
	}
}

package record

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/schemanote"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// These bound a record and the recorder's memory, since a client can name tables without end.
const (
	maxRecordEntries = 200_000
	maxRecordSize    = 128 << 20
)

// maxChanges bounds the lines about one table or column that comes and goes.
// It is even, so that the last leaves the object as the first found it.
const maxChanges = 64

// Recorder appends each distinct access to a record. It is safe for concurrent use.
// Package grants publishes it by alias, so what only the proxy needs is not a method.
type Recorder struct {
	mu      sync.Mutex
	file    *os.File
	seen    map[entry]bool
	size    int // of all in seen
	changes map[policy.Object]history
	failed  error
}

// history sums up the recorded changes to one object.
type history struct {
	count int
	last  schemanote.Kind
}

// Open opens or creates a record. What it already holds is not written again.
func Open(path string) (*Recorder, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600) //nolint:gosec // the operator names the file
	if err != nil {
		return nil, fmt.Errorf("record: %w", err)
	}
	r := &Recorder{file: file, seen: map[entry]bool{}, changes: map[policy.Object]history{}}
	_, err = readRecord(path, file, decodeLine, r.remember)
	if err == nil {
		err = endLine(file)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("record: %w", err), file.Close())
	}
	return r, nil
}

// endLine closes a last line that was cut off, so that the next does not join it.
func endLine(file *os.File) error {
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil || size == 0 {
		return err
	}
	last := make([]byte, 1)
	_, err = file.ReadAt(last, size-1)
	if err == nil && last[0] != '\n' {
		_, err = file.WriteString("\n")
	}
	return err
}

// Observation is what the checker saw of one statement. It has the fields of sqlcheck.Observation.
type Observation struct {
	Ring              int
	Compartments      []string
	Accesses          []policy.Access
	Unknown           []policy.Access // left out, since no GRANT could give them
	Owned             []policy.Access
	Unanalysed, Shape string
	Notes             []schemanote.Note
}

// Add records what one statement needs; with no accesses, only that the ring was
// used. After an error, which it returns once, the recorder writes nothing more.
func (r *Recorder) Add(user string, ring int, accesses []policy.Access) error {
	return Observe(r, user, Observation{Ring: ring, Accesses: accesses})
}

// Note records a statement that could not be analysed. The shape must hold no literal.
func (r *Recorder) Note(user string, ring int, reason, shape string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	who := entry{user: user, ring: ring}
	return r.write(who, r.unanalysedLines(who, reason, shape))
}

// Observe is [Recorder.Add] for all that the checker tells.
func Observe(r *Recorder, user string, seen Observation) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	who := entry{user: user, ring: seen.Ring, compartments: strings.Join(seen.Compartments, "+")}
	var lines []recordLine
	if r.isNew(who) {
		lines = append(lines, recordLine{})
	}
	lines = append(lines, r.accessLines(who, seen.Accesses, false)...)
	lines = append(lines, r.accessLines(who, seen.Owned, true)...)
	lines = append(lines, r.noteLines(who, seen.Notes)...)
	if seen.Unanalysed != "" {
		lines = append(lines, r.unanalysedLines(who, seen.Unanalysed, seen.Shape)...)
	}
	return r.write(who, lines)
}

// DefaultLogin records that a login which named no ring was put into one.
func DefaultLogin(r *Recorder, user string, ring int) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	who := entry{user: user, ring: ring, byDefault: true}
	if !r.isNew(who) {
		return nil
	}
	return r.write(who, []recordLine{{ByDefault: true}})
}

func (r *Recorder) accessLines(e entry, accesses []policy.Access, owned bool) (lines []recordLine) {
	byTable := map[policy.Access]int{}
	for _, a := range accesses {
		e.Access, e.owned = a, owned
		if !r.isNew(e) {
			continue
		}
		group := policy.Access{Operation: a.Operation, Object: policy.Parent(a.Object)}
		if i, found := byTable[group]; found && a.Scope == policy.OnColumn {
			lines[i].Columns = append(lines[i].Columns, a.Column)
			continue
		}
		line := recordLine{Operations: policy.Names(a.Operation), Scope: scopeNames[a.Scope], Database: a.Database, Object: a.Name, Owned: owned}
		if a.Scope == policy.OnColumn {
			line.Columns = []string{a.Column}
			byTable[group] = len(lines)
		}
		lines = append(lines, line)
	}
	return lines
}

func (r *Recorder) noteLines(e entry, notes []schemanote.Note) (lines []recordLine) {
	now := time.Now().UTC()
	for i, note := range notes {
		if !r.isWorthNoting(note) {
			continue
		}
		line := schemaLine{Kind: note.Kind, Name: nameList(note.Object), To: nameList(note.To)}
		e.note, e.time = note, 0
		if note.IsChange() {
			line.Time = now.Add(time.Duration(i)) // which keeps their order
			e.time = line.Time.UnixNano()
		}
		if r.isNew(e) {
			lines = append(lines, recordLine{Schema: &line})
		}
	}
	return lines
}

func (r *Recorder) isWorthNoting(note schemanote.Note) bool {
	if note.Kind == schemanote.Has {
		return sensitiveName.MatchString(note.Object.Column) || bookkeepingName.MatchString(note.Object.Column)
	}
	past := r.changes[note.Object]
	isRepeated := note.Kind == schemanote.Dropped && past.last == schemanote.Dropped && note.Object.Scope == policy.OnTable
	return !note.IsChange() || past.count < maxChanges && !isRepeated
}

func (r *Recorder) unanalysedLines(e entry, reason, shape string) []recordLine {
	e.unanalysed, e.shape = strings.ToValidUTF8(reason, "?"), strings.ToValidUTF8(shape, "?") // or they would not read back the same
	if !r.isNew(e) {
		return nil
	}
	return []recordLine{{Unanalysed: e.unanalysed, Shape: e.shape}}
}

// isNew also leaves out names that no object can have, which a ring file could not hold.
func (r *Recorder) isNew(e entry) bool {
	if r.seen[e] || r.failed != nil || !e.isNameable() {
		return false
	}
	r.remember(e)
	return true
}

// remember keeps nothing once the record is full, which the next write then finds.
func (r *Recorder) remember(e entry) {
	if r.seen[e] || r.checkRoom() != nil {
		return
	}
	r.seen[e] = true
	r.size += e.size()
	if e.note.IsChange() {
		r.changes[e.note.Object] = history{r.changes[e.note.Object].count + 1, e.note.Kind}
	}
	if e.note.Kind == schemanote.Renamed {
		r.changes[e.note.To] = history{r.changes[e.note.To].count + 1, schemanote.Created}
	}
}

func (r *Recorder) checkRoom() error {
	switch {
	case len(r.seen) >= maxRecordEntries:
		return fmt.Errorf("the record has reached its limit of %d entries", maxRecordEntries)
	case r.size >= maxRecordSize:
		return fmt.Errorf("the record has reached its limit of %d MiB in memory", maxRecordSize>>20)
	}
	return nil
}

// write appends lines, with the user, ring and compartments of an entry.
func (r *Recorder) write(who entry, lines []recordLine) error {
	if len(lines) == 0 {
		return nil
	}
	full := r.checkRoom()
	if full != nil {
		lines = append(lines, recordLine{Unanalysed: full.Error() + ", and later accesses are missing"})
	}
	var batch bytes.Buffer
	for _, line := range lines {
		line.Version, line.User, line.Ring = recordVersion, who.user, who.ring
		if who.compartments != "" {
			line.Version, line.Compartments = compartmentVersion, strings.Split(who.compartments, "+")
		}
		if err := sqltext.WriteJSON(&batch, line, ""); err != nil {
			return err
		}
	}
	_, err := r.file.Write(batch.Bytes())
	r.failed = cmp.Or(err, full)
	return r.failed
}

// Close closes the record, and reports whether anything is missing from it.
func (r *Recorder) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return errors.Join(r.failed, r.file.Close())
}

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

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// maxRecordEntries bounds a record, since a client can name tables without end.
const maxRecordEntries = 200_000

// Recorder appends each distinct access to a record. It is safe for concurrent use.
// Package grants publishes it by alias.
type Recorder struct {
	mu     sync.Mutex
	file   *os.File
	seen   map[entry]bool
	failed error
}

// Open opens or creates a record. What it already holds is not written again.
func Open(path string) (*Recorder, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600) //nolint:gosec // the operator names the file
	if err != nil {
		return nil, fmt.Errorf("record: %w", err)
	}
	r := &Recorder{file: file, seen: map[entry]bool{}}
	_, err = readRecord(path, file, func(e entry) { r.seen[e] = true })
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

// Add records what one statement needs; with no accesses, only that the ring was
// used. After an error, which it returns once, the recorder writes nothing more.
func (r *Recorder) Add(user string, ring int, accesses []policy.Access) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	var lines []recordLine
	if r.isNew(entry{user: user, ring: ring}) {
		lines = append(lines, recordLine{})
	}
	byTable := map[policy.Access]int{}
	for _, a := range accesses {
		if !r.isNew(entry{user: user, ring: ring, Access: a}) {
			continue
		}
		group := policy.Access{Operation: a.Operation, Object: policy.Parent(a.Object)}
		if i, found := byTable[group]; found && a.Scope == policy.OnColumn {
			lines[i].Columns = append(lines[i].Columns, a.Column)
			continue
		}
		line := recordLine{Operations: policy.Names(a.Operation), Scope: scopeNames[a.Scope], Database: a.Database, Object: a.Name}
		if a.Scope == policy.OnColumn {
			line.Columns = []string{a.Column}
			byTable[group] = len(lines)
		}
		lines = append(lines, line)
	}
	return r.write(user, ring, lines...)
}

// Note records a statement that could not be analysed. The shape must hold no literal.
func (r *Recorder) Note(user string, ring int, reason, shape string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	reason, shape = strings.ToValidUTF8(reason, "?"), strings.ToValidUTF8(shape, "?") // or they would not read back the same
	if !r.isNew(entry{user: user, ring: ring, unanalysed: reason, shape: shape}) {
		return nil
	}
	return r.write(user, ring, recordLine{Unanalysed: reason, Shape: shape})
}

// isNew also leaves out names that no object can have, which a ring file could not hold.
func (r *Recorder) isNew(e entry) bool {
	if r.seen[e] || r.failed != nil || !e.isNameable() {
		return false
	}
	r.seen[e] = true
	return true
}

func (r *Recorder) write(user string, ring int, lines ...recordLine) error {
	if len(lines) == 0 {
		return nil
	}
	var full error
	if len(r.seen) >= maxRecordEntries {
		full = fmt.Errorf("the record has reached its limit of %d entries", maxRecordEntries)
		lines = append(lines, recordLine{Unanalysed: full.Error() + ", and later accesses are missing"})
	}
	var batch bytes.Buffer
	for _, line := range lines {
		line.Version, line.User, line.Ring = recordVersion, user, ring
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

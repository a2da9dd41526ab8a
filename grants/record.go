package grants

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"
)

const (
	recordVersion = 1
	// maxRecordEntries bounds a record, since a client can name tables without end.
	maxRecordEntries = 200_000
	maxRecordLine    = 1 << 20
)

// recordLine is one line of a record. docs/adoption.md describes the format.
type recordLine struct {
	Version int    `json:"v"`
	User    string `json:"user"`
	Ring    int    `json:"ring"`

	Operations []string `json:"operations,omitempty"` // any one of them would do
	Scope      string   `json:"scope,omitempty"`
	Database   string   `json:"database,omitempty"`
	Object     string   `json:"object,omitempty"`
	Columns    []string `json:"columns,omitempty"`

	Unanalysed string `json:"unanalysed,omitempty"`
	Shape      string `json:"shape,omitempty"`
}

var scopeNames = []string{"database", "any-object", "table", "any-column", "columns", "procedure", "function"}

// entry is one distinct thing in a record: an access, or a statement that was not analysed.
type entry struct {
	user string
	ring int
	Access
	unanalysed, shape string
}

func (l recordLine) entries() ([]entry, error) {
	e := entry{user: l.User, ring: l.Ring, unanalysed: l.Unanalysed, shape: l.Shape}
	switch {
	case l.Version != recordVersion:
		return nil, fmt.Errorf("the line has format version %d, and this program reads version %d", l.Version, recordVersion)
	case !IsUserName(l.User) || l.Ring < 0 || l.Ring > maxRing:
		return nil, errors.New("the line has no valid user and ring")
	case l.Unanalysed != "" || l.Scope == "" && len(l.Operations) == 0:
		return []entry{e}, nil
	}
	for _, name := range l.Operations {
		if e.Operation |= operationNamed(name); operationNamed(name) == 0 {
			return nil, fmt.Errorf("unknown operation %s", excerpt(name))
		}
	}
	scope := slices.Index(scopeNames, l.Scope)
	e.Object = Object{Scope: Scope(max(scope, 0)), Database: l.Database, Name: l.Object} //nolint:gosec // an index of scopeNames
	if scope < 0 || e.Operation == 0 || l.Database == "" || (e.Scope == OnColumn) != (len(l.Columns) > 0) || (e.Scope > OnAnyObject) != (l.Object != "") {
		return nil, errors.New("the line is not a whole access")
	}
	if e.Scope != OnColumn {
		return []entry{e}, nil
	}
	entries := make([]entry, len(l.Columns))
	for i, column := range l.Columns {
		entries[i], entries[i].Column = e, column
	}
	return entries, nil
}

// readRecord calls visit for each entry. A line that a crash cut off is passed over
// and counted; any other bad line is an error.
func readRecord(path string, r io.Reader, visit func(entry)) (cut int, err error) {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxRecordLine)
	number := 1
	for ; lines.Scan(); number++ {
		text := bytes.TrimSpace(bytes.TrimPrefix(lines.Bytes(), []byte("\ufeff")))
		text = bytes.Trim(text, "\x00") // what some file systems leave after a crash
		if len(text) == 0 {
			continue
		}
		line := recordLine{Ring: -1} // a line without a ring is not of ring 0
		decoder := json.NewDecoder(bytes.NewReader(text))
		err := decoder.Decode(&line)
		if errors.Is(err, io.ErrUnexpectedEOF) && text[0] == '{' {
			cut++
			continue
		}
		var entries []entry
		switch {
		case err != nil || decoder.More():
			err = errors.New("the line is not a line of a record, which is one JSON object as serve --record writes it")
		case !utf8.Valid(text):
			err = errors.New("the line is not UTF-8")
		default:
			entries, err = line.entries()
		}
		if err != nil {
			return cut, fmt.Errorf("%s:%d: %w", path, number, err)
		}
		for _, e := range entries {
			visit(e)
		}
	}
	if err = lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		err = errors.New("the line is longer than the limit of 1 MiB")
	}
	if err != nil {
		return cut, fmt.Errorf("%s:%d: %w", path, number, err)
	}
	return cut, nil
}

// Recorder appends each distinct access to a record. It is safe for concurrent use.
type Recorder struct {
	mu     sync.Mutex
	file   *os.File
	seen   map[entry]bool
	failed error
}

// OpenRecord opens or creates a record. What it already holds is not written again.
func OpenRecord(path string) (*Recorder, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600) //nolint:gosec // the operator names the file
	if err != nil {
		return nil, fmt.Errorf("record: %w", err)
	}
	r := &Recorder{file: file, seen: map[entry]bool{}}
	if _, err = readRecord(path, file, func(e entry) { r.seen[e] = true }); err == nil {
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
	if _, err = file.ReadAt(last, size-1); err == nil && last[0] != '\n' {
		_, err = file.WriteString("\n")
	}
	return err
}

// Add records what one statement needs; with no accesses, only that the ring was
// used. After an error, which it returns once, the recorder writes nothing more.
func (r *Recorder) Add(user string, ring int, accesses []Access) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	var lines []recordLine
	if r.isNew(entry{user: user, ring: ring}) {
		lines = append(lines, recordLine{})
	}
	byTable := map[Access]int{}
	for _, a := range accesses {
		if !r.isNew(entry{user: user, ring: ring, Access: a}) {
			continue
		}
		group := Access{a.Operation, a.column("")}
		if i, found := byTable[group]; found && a.Scope == OnColumn {
			lines[i].Columns = append(lines[i].Columns, a.Column)
			continue
		}
		line := recordLine{Operations: a.Operation.names(), Scope: scopeNames[a.Scope], Database: a.Database, Object: a.Name}
		if a.Scope == OnColumn {
			line.Columns, byTable[group] = []string{a.Column}, len(lines)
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

func (e entry) isNameable() bool {
	return e.Operation == 0 || checkName(e.Database) == nil &&
		(e.Scope <= OnAnyObject || checkName(e.Name) == nil) && (e.Scope != OnColumn || checkName(e.Column) == nil)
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
	encoder := json.NewEncoder(&batch)
	encoder.SetEscapeHTML(false)
	for _, line := range lines {
		line.Version, line.User, line.Ring = recordVersion, user, ring
		if err := encoder.Encode(line); err != nil {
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

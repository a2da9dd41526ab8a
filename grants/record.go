package grants

import (
	"io"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/record"
)

// Recorder appends each distinct access to a record. It is safe for concurrent use.
type Recorder = record.Recorder

// OpenRecord opens or creates a record. What it already holds is not written again.
func OpenRecord(path string) (*Recorder, error) {
	return record.Open(path)
}

// Learn writes the smallest ring file that allows what the records hold, with each
// access in the least privileged ring that used it. Given a base policy, it writes
// only what that lacks. Names in the database are not qualified; with none given,
// the records' own is taken if they have only one. It returns warnings for the reader.
func Learn(w io.Writer, records []string, base *Policy, database string) (warnings []string, err error) {
	return record.Learn(w, records, record.Options{Base: base, Database: database})
}

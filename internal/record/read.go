package record

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// readFile calls visit for each entry of a record or an audit log.
func readFile(path string, visit func(entry)) (summary fileSummary, err error) {
	file, err := os.Open(path) //nolint:gosec // the operator names the file
	if err != nil {
		return summary, fmt.Errorf("record: %w", err)
	}
	defer func() { _ = file.Close() }()
	// A record that passed through PowerShell is UTF-16.
	summary.cut, err = readRecord(path, transform.NewReader(file, unicode.BOMOverride(transform.Nop)), summary.decode, visit)
	if summary.firstOther > 0 && !summary.isLog {
		err = fmt.Errorf("%s:%d: %w", path, summary.firstOther, errNoRecord)
	}
	return summary, err
}

// readRecord calls visit for each entry. A line that a crash cut off is passed over
// and counted; any other bad line is an error.
func readRecord(path string, r io.Reader, decode func([]byte) ([]entry, error), visit func(entry)) (cut int, err error) {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxRecordLine)
	number := 1
	for ; lines.Scan(); number++ {
		text := bytes.TrimSpace(bytes.TrimPrefix(lines.Bytes(), []byte("\ufeff")))
		entries, err := decode(bytes.Trim(text, "\x00")) // which some file systems leave after a crash
		if errors.Is(err, errCutOff) {
			cut++
		} else if err != nil {
			return cut, fmt.Errorf("%s:%d: %w", path, number, err)
		}
		for _, e := range entries {
			visit(e)
		}
	}
	err = lines.Err()
	if errors.Is(err, bufio.ErrTooLong) {
		err = errors.New("the line is longer than the limit of 1 MiB")
	}
	if err != nil {
		return cut, fmt.Errorf("%s:%d: %w", path, number, err)
	}
	return cut, nil
}

var (
	errCutOff   = errors.New("the line was cut off")
	errNoRecord = errors.New("the line is not a line of a record, which is one JSON object as serve --record writes it")
)

func decodeLine(text []byte) ([]entry, error) {
	if len(text) == 0 {
		return nil, nil
	}
	line := recordLine{Ring: -1} // a line without a ring is not of ring 0
	decoder := json.NewDecoder(bytes.NewReader(text))
	err := decoder.Decode(&line)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF) && text[0] == '{':
		return nil, errCutOff
	case err != nil || decoder.More():
		return nil, errNoRecord
	case !utf8.Valid(text):
		return nil, errors.New("the line is not UTF-8")
	}
	return line.entries()
}

package dialect

import (
	"errors"
	"fmt"
	"sort"
)

const (
	firstSixDigitVersion = 10_00_00
	lastVersion          = 99_99_99
)

// Probe finds a server's flavour and version from the comments that it runs, which
// no setting changes. query runs a statement and returns its rows as text.
func Probe(query func(sql string) ([][]string, error)) (Server, error) {
	rows, err := query("SELECT 0 /*M! + 1 */, VERSION() LIMIT 1")
	if err != nil {
		return Server{}, err
	}
	if len(rows) != 1 || len(rows[0]) != 2 {
		return Server{}, errors.New("the server's answer about its version has an unexpected form")
	}
	p := prober{query: query, server: Server{isMariaDB: rows[0][0] == "1"}}
	claimed, _ := Parse(rows[0][1]) // only a first guess
	p.server.version = p.findVersion(claimed.version)
	if p.err != nil {
		return Server{}, p.err
	}
	if p.server.version < 1_00_00 || p.server.version == lastVersion {
		return Server{}, errors.New("the server does not read version comments as MySQL or MariaDB does")
	}
	return p.server, nil
}

// prober remembers its first failure.
type prober struct {
	query  func(sql string) ([][]string, error)
	server Server
	err    error
}

// findVersion returns the greatest version whose comments the server runs.
func (p *prober) findVersion(guess int) int {
	end := firstSixDigitVersion
	if p.runs(end - 1) { // an older server would misread six digits
		end = lastVersion + 1
	}
	if 0 < guess && guess < end-1 && p.runs(guess) && !p.runs(guess+1) {
		return guess
	}
	return sort.Search(end, func(version int) bool { return !p.runs(version) }) - 1
}

// runs reports whether the server runs a comment of a version.
func (p *prober) runs(version int) bool {
	if p.err != nil {
		return false
	}
	opener := "/*!"
	if p.server.isMariaDB {
		opener = "/*M!"
	}
	var rows [][]string
	rows, p.err = p.query(fmt.Sprintf("SELECT 0 %s%05d + 1 */ LIMIT 1", opener, version))
	return len(rows) == 1 && len(rows[0]) == 1 && rows[0][0] == "1"
}

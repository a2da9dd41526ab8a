package record

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
)

const trustWarning = "Everything in the record was taken as legitimate. If an attack or a mistake was recorded, this file allows it: read every line."

// Learn writes the smallest ring file that allows what the records hold, with each
// access in the least privileged ring that used it. Given a base policy, it writes
// only what that lacks. Names in the database are not qualified; with none given,
// the records' own is taken if they have only one. It returns warnings for the reader.
func Learn(w io.Writer, records []string, base *policy.Policy, database string) (warnings []string, err error) {
	byUser, warnings, err := readRecords(records)
	if err != nil {
		return nil, err
	}
	database, base, err = chooseDatabase(database, base, byUser)
	if err != nil {
		return nil, err
	}

	var sections strings.Builder
	owners := routineOwners(base)
	for _, user := range slices.Sorted(maps.Keys(byUser)) {
		l := newLearner(user, base, owners)
		l.learn(byUser[user])
		if lines := l.lines(database); len(lines) > 0 {
			sections.WriteString("\n[" + user + "]\n" + strings.Join(lines, "\n") + "\n")
		}
		warnings = append(warnings, l.warnings...)
	}
	if sections.Len() == 0 {
		return append(warnings, "the ring file already allows all that was recorded"), nil
	}
	_, err = io.WriteString(w, header(database)+sections.String())
	return warnings, err
}

// readRecords returns the distinct entries of each user.
func readRecords(paths []string) (byUser map[string][]entry, warnings []string, err error) {
	seen := map[entry]bool{}
	warnings = []string{trustWarning}
	for _, path := range paths {
		cut, err := readRecordFile(path, func(e entry) { seen[e] = true })
		if err != nil {
			return nil, nil, err
		}
		if cut > 0 {
			warnings = append(warnings, fmt.Sprintf("%s: passed over %d line(s) that were cut off", path, cut))
		}
	}
	if len(seen) == 0 {
		return nil, nil, errors.New("the record is empty; use the application through the proxy while it runs with --record")
	}
	byUser = map[string][]entry{}
	for e := range seen {
		if !e.isNameable() {
			return nil, nil, fmt.Errorf("the record has an access that no ring file can hold: %q", e.String())
		}
		byUser[e.user] = append(byUser[e.user], e)
	}
	return byUser, warnings, nil
}

// chooseDatabase returns the database of unqualified names, and the base with its unqualified names in that database.
func chooseDatabase(database string, base *policy.Policy, byUser map[string][]entry) (string, *policy.Policy, error) {
	used := map[string]bool{}
	for _, entries := range byUser {
		for _, e := range entries {
			used[e.Database] = true
		}
	}
	delete(used, "")
	if database == "" && len(used) == 1 {
		database = slices.Collect(maps.Keys(used))[0]
	}
	if base == nil {
		return database, nil, nil
	}
	if database == "" && len(used) > 1 {
		return "", nil, errors.New("the record uses several databases; give --database, to say which one the ring file's plain names are in")
	}
	return database, policy.Renamed(base, func(o *policy.Object) {
		if o.Database == policy.DefaultDatabase(base) {
			o.Database = database
		}
	}), nil
}

// routineOwners maps each routine that the policy lists to the user whose account it runs as.
func routineOwners(p *policy.Policy) map[policy.Object]string {
	owners := map[policy.Object]string{}
	if p == nil {
		return owners
	}
	for _, s := range policy.Sections(p) {
		for _, r := range s.Rules {
			if policy.IsRoutine(r.Object) {
				owners[policy.Key(r.Object)] = s.User
			}
		}
	}
	return owners
}

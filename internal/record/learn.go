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

// Options says what [Learn] starts from.
type Options struct {
	// Base, if set, is a policy whose rights are not written again.
	Base *policy.Policy
	// Database is that of plain names. If it is empty, the records' own is taken if they have only one.
	Database string
	// Schema, if set, says what exists. Without it, the recorded DDL does.
	Schema Schema
	// WholeTables keeps column rules to the tables that have a sensitive column.
	WholeTables bool
}

// Learn writes the smallest ring file that allows what records and audit logs hold, with each
// access in the least privileged ring that used it. It returns warnings for the reader.
func Learn(w io.Writer, paths []string, options Options) (warnings []string, err error) {
	entries, warnings, err := readFiles(paths)
	if err != nil {
		return nil, err
	}
	options, err = chooseDatabase(options, entries)
	if err != nil {
		return nil, err
	}
	objects, err := newInventory(entries, options)
	if err != nil {
		return nil, err
	}
	byUser := map[string][]entry{}
	for _, e := range entries {
		byUser[e.user] = append(byUser[e.user], e)
	}

	var sections strings.Builder
	owners := routineOwners(options.Base)
	for _, user := range slices.Sorted(maps.Keys(byUser)) {
		l := newLearner(user, options, objects, owners)
		l.learn(byUser[user])
		if lines := l.lines(); len(lines) > 0 {
			sections.WriteString("\n[" + user + "]\n" + strings.Join(lines, "\n") + "\n")
		}
		warnings = append(warnings, l.warnings...)
	}
	if sections.Len() == 0 {
		return append(warnings, "the ring file already allows all that was recorded and that a rule can allow"), nil
	}
	_, err = io.WriteString(w, header(options.Database)+sections.String())
	return warnings, err
}

// readFiles returns the distinct entries.
func readFiles(paths []string) (entries []entry, warnings []string, err error) {
	seen := map[entry]bool{}
	warnings = []string{trustWarning}
	hasLog := false
	for _, path := range paths {
		summary, err := readFile(path, func(e entry) { seen[e] = true })
		if err != nil {
			return nil, nil, err
		}
		warnings = append(warnings, summary.warnings(path)...)
		hasLog = hasLog || summary.isLog
	}
	if len(seen) == 0 && !hasLog {
		return nil, nil, errors.New("the record is empty; use the application through the proxy while it runs with --record")
	}
	for e := range seen {
		if !e.isNameable() {
			return nil, nil, fmt.Errorf("the record has an access that no ring file can hold: %q", e.String())
		}
	}
	return slices.Collect(maps.Keys(seen)), warnings, nil
}

// chooseDatabase settles the database of plain names, and puts those of the base and of denials into it.
func chooseDatabase(options Options, entries []entry) (Options, error) {
	used := map[string]bool{}
	hasPlainNames := options.Base != nil
	for _, e := range entries {
		hasPlainNames = hasPlainNames || e.denied
		if e.Database != "" && !e.denied {
			used[e.Database] = true
		}
	}
	switch {
	case options.Database != "":
	case len(used) == 1:
		options.Database = slices.Collect(maps.Keys(used))[0]
	case len(used) == 0:
		options.Database = UnnamedDatabase
	case hasPlainNames:
		return options, errors.New("the record uses several databases; give --database, to say which one the ring file's plain names are in")
	}
	for i, e := range entries {
		if e.denied && e.Database == UnnamedDatabase {
			entries[i].Database = options.Database
		}
	}
	options.Base = inDatabase(options.Base, options.Database)
	return options, nil
}

// inDatabase returns a policy, which may be nil, with its plain names in a database.
func inDatabase(p *policy.Policy, database string) *policy.Policy {
	if p == nil {
		return nil
	}
	return policy.Renamed(p, func(o *policy.Object) {
		if o.Database == policy.DefaultDatabase(p) {
			o.Database = database
		}
	})
}

// routineOwners maps each routine that the policy lists to the user whose account it runs as.
func routineOwners(p *policy.Policy) map[policy.Object]string {
	owners := map[policy.Object]string{}
	if p == nil {
		return owners
	}
	for _, s := range policy.Sections(p) {
		for _, r := range s.Written {
			if policy.IsRoutine(r.Object) {
				owners[policy.Key(r.Object)] = s.User
			}
		}
	}
	return owners
}

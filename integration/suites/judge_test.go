//go:build suites

package suites

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// verdict is what the server and the proxy answered one ring.
type verdict struct {
	statement     string
	ring          int
	server, proxy error
}

// judge asks the ring accounts for the least privileged ring that may run a
// statement. The proxy must allow that ring, and deny the next one.
func (r *replay) judge(statement string) {
	r.results.statements++
	allowed, denial := r.findBoundary(statement)
	if allowed >= tableRing {
		r.results.valid++
		r.expectAllowed(statement, allowed)
	}
	if isDenial(denial) {
		r.expectDenied(verdict{statement: statement, ring: allowed + 1, server: denial}, allowed >= tableRing)
	}
}

// findBoundary returns the last ring in which the server runs a statement, or 0
// if there is none, and the error of the ring after it.
func (r *replay) findBoundary(statement string) (allowed int, next error) {
	for ring := columnRing; ring <= lastRing; ring++ {
		if next = r.send(r.direct[ring], statement); next != nil {
			break
		}
		allowed = ring
	}
	if allowed != 0 || !isDenial(next) {
		return allowed, next
	}
	if err := r.send(r.direct[tableRing], statement); err != nil {
		return 0, err
	}
	return tableRing, next
}

func (r *replay) expectAllowed(statement string, ring int) {
	v := verdict{statement: statement, ring: ring, proxy: r.send(r.proxied[ring], statement)}
	if v.proxy != nil && !isRefusal(v.proxy) {
		// The error may be the server's, where a statement fails by chance or only when it is repeated.
		if timedOut(v.proxy) || r.send(r.direct[ring], statement) != nil {
			return
		}
		v.proxy = r.send(r.proxied[ring], statement)
	}
	if v.proxy == nil {
		r.results.counts[bothAllow]++
		return
	}
	if class := r.deliberateRefusal(v); class != "" {
		r.record(refusedOnPurpose, class, v)
		return
	}
	r.record(refused, causeOf(v.proxy), v)
}

// expectDenied takes a valid statement to have got through even if the server then failed it.
func (r *replay) expectDenied(v verdict, valid bool) {
	v.proxy = r.send(r.proxied[v.ring], v.statement)
	if isRefusal(v.proxy) || v.proxy != nil && !valid {
		r.results.counts[bothDeny]++
		return
	}
	if class := r.mistakenDenial(v); class != "" {
		r.record(deniedByMistake, class, v)
		return
	}
	r.record(letThrough, causeOf(v.server), v)
}

var particulars = regexp.MustCompile(`'[^']*'|\d+`)

// causeOf returns an error's text without names and numbers.
func causeOf(err error) string {
	number, message, _ := strings.Cut(err.Error(), ": ")
	return number + ": " + particulars.ReplaceAllString(message, "_")
}

func (r *replay) record(o outcome, cause string, v verdict) {
	if r.failure == nil {
		r.results.add(o, cause, example{v.statement, r.describe(v)})
	}
}

// describe gives what is needed to repeat a verdict by hand.
func (r *replay) describe(v verdict) string {
	var text strings.Builder
	answer := func(err error) string {
		if err == nil {
			return "allowed"
		}
		return err.Error()
	}
	fmt.Fprintf(&text, "-- %s, ring %d, %s, sql_mode %s\n", r.file, v.ring, r.state.characterSet, cmp.Or(r.state.sqlMode, "empty"))
	fmt.Fprintf(&text, "-- server: %s\n-- proxy:  %s\n", answer(v.server), answer(v.proxy))
	tables, _ := r.namedTables(v.statement)
	for _, t := range tables[:min(len(tables), 8)] {
		fmt.Fprintf(&text, "-- %s %s %.200s", t.kind, t.name, fmt.Sprint(t.columns))
		for _, operation := range slices.Concat(columnOperations, tableOperations) {
			if lacked := r.policy.lackedColumns(v.ring, operation, t); len(lacked) > 0 {
				fmt.Fprintf(&text, "; no %s on %.100s", operation, fmt.Sprint(lacked))
			}
		}
		text.WriteByte('\n')
	}
	return text.String()
}

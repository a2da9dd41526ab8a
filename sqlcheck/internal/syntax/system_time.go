package syntax

import "github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/lex"

// ReadSystemTime measures the FOR SYSTEM_TIME clause that the items start with, and lists the functions
// that it calls. The length is 0 if a point in time may read a column: that is left for the parser to refuse.
func ReadSystemTime(items Items) (length int, calls []string) {
	r := systemTimeReader{rest: items[2:]}
	harmless := false
	switch {
	case r.rest.Accept("ALL"):
		harmless = true
	case r.rest.Accept("AS", "OF"):
		harmless = r.acceptPointInTime()
	case r.rest.AcceptAny("BETWEEN", "FROM"):
		harmless = r.acceptPointInTime() && r.rest.AcceptAny("AND", "TO") && r.acceptPointInTime()
	}
	if !harmless {
		return 0, nil
	}
	return len(items) - len(r.rest), r.calls
}

type systemTimeReader struct {
	rest  Items
	calls []string
}

// acceptPointInTime consumes a constant or a call, with any intervals that are added
// to it, and reports whether it reads no column.
func (r *systemTimeReader) acceptPointInTime() bool {
	r.rest.AcceptAny("TIMESTAMP", "TRANSACTION")
	end := 1
	if r.rest.At(0).Kind == lex.Word && r.rest.At(1).IsGroup() {
		end++
	}
	for r.rest.At(end).IsAny("+", "-") && isInterval(r.rest, end+1) {
		end += 4
	}
	expression := r.rest[:min(end, len(r.rest))]
	r.rest = r.rest[len(expression):]
	for run, i := range expression.Walk() {
		if run[i].Kind == lex.Word && run.At(i+1).IsGroup() {
			r.calls = append(r.calls, run[i].Name())
		} else if !isPartOfPointInTime(run, i) {
			return false
		}
	}
	return len(expression) > 0
}

func isPartOfPointInTime(run Items, i int) bool {
	switch item := run[i]; {
	case isConstant(item), item.IsGroup(), item.Is(",") && i > 0:
	case item.IsAny("NULL", "CURRENT_TIMESTAMP", "CURRENT_DATE", "UTC_TIMESTAMP", "UTC_DATE", "LOCALTIME", "LOCALTIMESTAMP"):
	case item.IsAny("+", "-") && isInterval(run, i+1), isInterval(run, i), isInterval(run, i-2):
	default:
		return false
	}
	return true
}

// isInterval reports whether INTERVAL, a constant and a unit stand from an index on.
func isInterval(run Items, i int) bool {
	return run.At(i).Is("INTERVAL") && isConstant(run.At(i+1)) && run.At(i+2).Kind == lex.Word
}

package analysis

import "github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/syntax"

// Limits on the work that one statement may cause. Every loop that a statement can
// make run more than once for each of its tokens is charged to the steps.
const (
	baseSteps     = 2_000_000
	stepsPerByte  = 32     // of the shape
	maxDepth      = 10_000 // of the syntax tree, which operators deepen without parentheses
	maxQueryDepth = 64     // the servers stop at 63
	maxJoined     = 64     // tables in one FROM; the servers stop at 61
	maxExpanded   = 65_535 // columns in a select list with *
	maxLookups    = 512
	maxNameSize   = 1024
)

type budget struct{ stepsLeft, depth int }

// step charges for work, and ends the analysis if that is too much or no longer wanted.
func (a *analyser) step(n int) {
	a.budget.stepsLeft -= n
	if a.budget.stepsLeft < 0 {
		a.refuse(Uncheckable, "resolving its names takes more than the limit of %d steps, and %d for each byte", baseSteps, stepsPerByte)
	}
	if a.Cancelled != nil && a.Cancelled.Load() {
		a.refuse(Uncheckable, "its client has gone")
	}
}

// descend guards the recursion. Call ascend on the way back.
func (a *analyser) descend() {
	a.step(1)
	a.budget.depth++
	if a.budget.depth > maxDepth {
		a.refuse(Uncheckable, "it nests deeper than the limit of %d operations", maxDepth)
	}
}

func (a *analyser) ascend() { a.budget.depth-- }

func (a *analyser) limitTables(joined int) {
	if joined > maxJoined {
		a.refuse(Uncheckable, "it joins more than the limit of %d tables", maxJoined)
	}
}

// limitJoins applies that limit before the parser, which is quadratic in a JOIN b JOIN c ...
func (a *analyser) limitJoins(run syntax.Items) {
	tables := 1
	for _, item := range run {
		switch {
		case item.Is("SELECT"):
			tables = 1
		case item.IsAny("JOIN", "STRAIGHT_JOIN"):
			tables++
			a.limitTables(tables)
		}
	}
}

func (a *analyser) countLookup() {
	if len(a.result.Tables)+len(a.result.Routines) >= maxLookups {
		a.refuse(Uncheckable, "it names more than the limit of %d tables and routines", maxLookups)
	}
}

//go:build suites

package suites

// step is a statement that the replay uses.
type step struct {
	kind      kind
	statement string
}

// distinctSteps leaves out what is ignored, and each query or DML that differs
// only in its literals from an earlier one with no DDL or SET in between.
func distinctSteps(statements []string) []step {
	var steps []step
	seen := map[string]bool{}
	for _, statement := range statements {
		k := kindOf(statement)
		switch k {
		case ignored:
			continue
		case judged:
			shape := shapeOf(statement)
			if seen[shape] {
				continue
			}
			seen[shape] = true
		default:
			clear(seen)
		}
		steps = append(steps, step{k, statement})
	}
	return steps
}

// sample keeps about limit queries and DML at most, and all the DDL and SET that
// precede them. It takes evenly spaced runs of statements, since neighbours
// share their tables and each change of tables costs a reload. Samples of different
// numbers have no query in common, so one of a short file may be empty.
func sample(steps []step, limit, number int) (kept []step, sampled bool) {
	const runLength = 10
	total := 0
	for _, s := range steps {
		if s.kind == judged {
			total++
		}
	}
	stride := (total + limit - 1) / limit
	position, end := 0, 0
	for _, s := range steps {
		if s.kind != judged {
			kept = append(kept, s)
			continue
		}
		if position/runLength%stride == number {
			kept = append(kept, s)
			end = len(kept)
		}
		position++
	}
	return kept[:end], stride > 1
}

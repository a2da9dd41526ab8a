package sqlcheck

import (
	"fmt"
	"sync/atomic"

	"github.com/scuta-dbproxy/scuta-dbproxy/grants"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

const maxRing = 63

// Config says what a [Checker] enforces.
type Config struct {
	// Policy may be nil, and then gives every access to every ring.
	Policy *grants.Policy
	User   string
	Schema *Schema
	// Shared describes the account that all rings run on, in parse mode. If it is
	// nil, each session runs on its ring's own account, and the checker judges
	// only what that account's GRANTs cannot.
	Shared *grants.SharedAccount
	// Lenient says that denied statements run all the same, unless the denial is final.
	Lenient bool
	// Observe, if set, is told what statements need: at least once for each shape and ring.
	Observe func(Observation)
}

// Observation is what one statement needs at one ring.
type Observation struct {
	Ring     int
	Accesses []grants.Access
	// Unknown are accesses to what the schema does not have, which no GRANT could give.
	Unknown []grants.Access
	// Unanalysed is why the accesses may be incomplete, and Shape is then the statement's.
	Unanalysed, Shape string
}

// Checker judges the statements of one user. It is safe for concurrent use.
type Checker struct {
	config   Config
	lastRing int
	// covers and hasColumnRules hold one bit for each ring.
	covers, hasColumnRules uint64
	cache                  cache
}

// New returns a checker with an empty cache.
func New(config Config) *Checker {
	c := &Checker{config: config, lastRing: maxRing}
	if config.Policy == nil {
		return c
	}
	if config.Schema.lowerCase {
		c.config.Policy = config.Policy.LowerCase()
	}
	c.lastRing = config.Policy.LastRing(config.User)
	for ring := range c.lastRing + 1 {
		if config.Shared != nil && c.config.Policy.Covers(config.User, ring, *config.Shared) {
			c.covers |= 1 << ring
		}
		if c.config.Policy.HasColumnRules(config.User, ring) {
			c.hasColumnRules |= 1 << ring
		}
	}
	return c
}

// judgement is what a shape needs, with the rings that have it. Since rings are
// ordered, one number each says who may run it.
type judgement struct {
	*analysis.Result
	reach
	// missing says that a name was not found, and may have been created since.
	missing bool

	checkedAt atomic.Uint64 // the schema's validFrom when the result was last known to hold
	observed  atomic.Uint64 // one bit for each ring
}

// analyse judges a shape afresh. A panic in the parser or the analysis is an error.
func (c *Checker) analyse(in setting, shape []byte, temporary map[analysis.TableName]bool) (j *judgement, err error) {
	defer func() {
		if recover() != nil { // the value may quote the statement, so it is not kept
			j, err = nil, errPanic
		}
	}()
	schema := c.config.Schema
	validFrom := schema.validFrom.Load()
	reading := &reader{snapshot: schema.since(validFrom)}
	result := analysis.Analyse(shape, analysis.Context{
		Server: schema.server, LowerCase: schema.lowerCase, Database: in.database, Executed: in.executed,
		Schema: reading, Temporary: temporary,
	})
	if err := reading.err; err != nil {
		return nil, fmt.Errorf("cannot read the schema: %w", err)
	}

	j = &judgement{Result: result, reach: reach{allowed: maxRing, settled: maxRing}, missing: result.Restricted != ""}
	j.checkedAt.Store(validFrom)
	for _, need := range result.Needs {
		j.reach = j.and(c.reachOf(need))
	}
	for _, table := range result.Tables {
		j.missing = j.missing || table == nil
	}
	return j, nil
}

// judge returns a judgement that is current enough for the ring. What must be read afresh
// is read no earlier than *freshFrom, which is set at first need, so that a request reads it once.
func (c *Checker) judge(in setting, shape []byte, ring int, freshFrom *uint64) (j *judgement, err error) {
	schema := c.config.Schema
	j = c.cache.get(in, shape)
	if j != nil && j.checkedAt.Load() == schema.validFrom.Load() && !j.missing && ring <= j.settled {
		return j, nil
	}
	if *freshFrom == 0 {
		*freshFrom = schema.now()
	}
	for range 2 { // the first analysis may rest on tables that were read some time ago
		if j == nil {
			if j, err = c.analyse(in, shape, nil); err != nil {
				return nil, err
			}
			c.cache.put(in, shape, j)
		}
		if current, err := c.isCurrent(j, ring, schema.since(*freshFrom)); err != nil {
			return nil, fmt.Errorf("cannot read the schema: %w", err)
		} else if current {
			return j, nil
		}
		j = nil
	}
	return c.analyse(in, shape, nil)
}

// isCurrent reports whether the schema still says what the judgement rests on. A verdict that
// a new table or a change of columns could overturn is held against the server every time,
// since DDL may bypass the proxy.
func (c *Checker) isCurrent(j *judgement, ring int, fresh snapshot) (bool, error) {
	validFrom := fresh.validFrom.Load()
	recent, unsettled := fresh.since(validFrom), ring > j.settled
	current := true
	for name, was := range j.Tables {
		from := recent
		if was == nil || unsettled {
			from = fresh
		}
		is, err := from.Table(name)
		if err != nil {
			return false, err
		}
		current = current && is == was
	}
	if j.Restricted != "" {
		recent = fresh
	}
	for object, was := range j.Routines {
		is, err := recent.Routine(object)
		if err != nil {
			return false, err
		}
		current = current && (is == was || is != nil && was != nil && *is == *was)
	}
	if current {
		j.checkedAt.Store(validFrom)
	}
	return current, nil
}

// observe reports a judgement's accesses, the first time that a ring meets it.
func (c *Checker) observe(j *judgement, shape []byte, ring int) {
	bit := uint64(1) << ring
	if c.config.Observe == nil || j.observed.Load()&bit != 0 {
		return
	}
	j.observed.Or(bit)
	seen := Observation{Ring: ring}
	for _, need := range j.Needs {
		// A * is reported with its columns, and as those alone where the policy gives no more.
		accesses := columnAccesses(need)
		if r := c.reachOf(need); !need.OrColumns || len(accesses) > 0 && (ring <= r.settled || ring > r.allowed) {
			accesses = append([]grants.Access{need.Access}, accesses...)
		}
		switch {
		case need.Database == "" || need.Spurious:
		case j.Lacks(need.Object):
			seen.Unknown = append(seen.Unknown, accesses...)
		default:
			seen.Accesses = append(seen.Accesses, accesses...)
		}
	}
	if j.Refusal != nil {
		seen.Unanalysed, seen.Shape = describeRefusal(j.Refusal), redact(shape)
	}
	c.config.Observe(seen)
}

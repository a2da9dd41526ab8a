package ask

import (
	"slices"
	"strings"
	"sync"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/schema"
)

// The tables that are in use are read again shortly before their readings stop counting, many
// in one query and off any client's path. That only saves time: a reading is as old as its query,
// and a request that finds none that is fresh enough asks for itself.

const (
	// refreshesAfterUse is how often a table is read again after its last use. Together they cost
	// the server less than reading it once by itself.
	refreshesAfterUse = 8
	tablesInOneQuery  = 250
	// maxInUse bounds the names that are kept, each of at most 192 bytes.
	maxInUse = 1 << 16
	// maxTableSize leaves out tables with huge definitions, so that one query's answer stays small.
	maxTableSize = 64 << 10

	routinesName = ""
)

// Background is a [Querier] that lets the catalog use it when no request is waiting.
type Background interface {
	// Go runs work in a goroutine, unless the querier has been closed.
	Go(work func())
}

// inUse is what verdicts have lately rested on.
type inUse struct {
	mu        sync.Mutex
	databases map[string]*databaseInUse
	names     int
	// queue has the databases that await a refresh. While it is not empty, one goroutine works on its first.
	queue []string
}

type databaseInUse struct {
	// refreshesLeft is by the names of tables, and routinesName.
	refreshesLeft map[string]int
	refreshed     schema.Moment
	queued        bool
}

// NoteUse is told of the tables that a verdict rested on, and starts the refresh of their databases if that is due.
// A name with only a database stands for its routines.
func (c *Catalog) NoteUse(names []analysis.TableName) {
	background, ok := c.q.(Background)
	if !ok {
		return
	}
	u, now := &c.inUse, schema.Now()
	u.mu.Lock()
	defer u.mu.Unlock()
	wasIdle := len(u.queue) == 0
	for _, name := range names {
		if !canExist(name.Database) {
			continue
		}
		d := u.add(name, now)
		if !d.queued && now-d.refreshed >= schema.Moment(schema.RefreshAge) {
			d.queued = true
			u.queue = append(u.queue, strings.Clone(name.Database))
		}
	}
	if wasIdle && len(u.queue) > 0 {
		background.Go(c.refreshQueued)
	}
}

func (u *inUse) add(name analysis.TableName, now schema.Moment) *databaseInUse {
	if u.databases == nil || u.names >= maxInUse {
		u.databases, u.names = map[string]*databaseInUse{}, 0
	}
	d := u.databases[name.Database]
	if d == nil {
		d = &databaseInUse{refreshesLeft: map[string]int{}, refreshed: now}
		u.databases[strings.Clone(name.Database)] = d
		u.names++
	}
	left, isKnown := d.refreshesLeft[name.Name]
	if !isKnown {
		u.names++
	}
	if left < refreshesAfterUse {
		d.refreshesLeft[strings.Clone(name.Name)] = refreshesAfterUse
	}
	return d
}

func (c *Catalog) refreshQueued() {
	for more := true; more; more = c.inUse.finishRefresh() {
		database, names := c.inUse.startRefresh()
		_ = c.refresh(database, names) // the next request that needs them asks again, and gets the error
	}
}

// startRefresh returns the first database of the queue, and its names in order.
func (u *inUse) startRefresh() (database string, names []string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	database = u.queue[0]
	d := u.databases[database]
	if d == nil {
		return database, nil
	}
	d.refreshed = schema.Now()
	for name, left := range d.refreshesLeft {
		names = append(names, name)
		d.refreshesLeft[name] = left - 1
		if left == 1 {
			delete(d.refreshesLeft, name)
			u.names--
		}
	}
	slices.Sort(names)
	return database, names
}

// finishRefresh reports whether the queue has another database.
func (u *inUse) finishRefresh() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	if d := u.databases[u.queue[0]]; d != nil {
		d.queued = false
	}
	u.queue = u.queue[1:]
	return len(u.queue) > 0
}

func (c *Catalog) refresh(database string, names []string) error {
	defer func() { _ = recover() }() // the request that next reads the table will report it
	if i := slices.Index(names, routinesName); i >= 0 {
		names = slices.Delete(names, i, i+1)
		if _, err := c.Routines(database, schema.Now()); err != nil {
			return err
		}
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		last, _ := c.Known.Table(analysis.TableName{Database: database, Name: name}, 0)
		return last.Value.Size() > maxTableSize
	})
	for some := range slices.Chunk(names, tablesInOneQuery) {
		at := schema.Now()
		tables, err := c.readTables(database, some...)
		if err != nil {
			return err
		}
		for _, name := range some {
			c.Known.AddTable(analysis.TableName{Database: database, Name: name}, schema.Reading[*analysis.Table]{Value: tables[name], At: at})
		}
	}
	return nil
}

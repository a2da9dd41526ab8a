package isolation

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"syscall"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// twin is one of the two databases, with a proxy of its own and one client.
type twin struct {
	t           *scope
	name        string // of the database, and of the ring file's user
	confinement confinement
	standby     *testbed.Server
	rings       string // the ring file's path
	withheld    string // the object that the ring file leaves out for now

	databases []*database // new connections reach the last
	forwarder *testbed.Forwarder
	config    testbed.Config
	proxy     *testbed.Proxy
	replica   *testbed.Proxy // nil until a session needs it
	lockedOut bool
	sessions  int // that have started

	client       *raw.Conn
	connectionID string
	statement    uint32 // the last that was prepared, or 0
	parameters   int
}

func newTwin(t *scope, name string, c confinement, servers servers, second bool) *twin {
	t.Helper()
	w := &twin{t: t, name: name, confinement: c, standby: servers.standby}
	w.rings = testbed.WriteFile(t, "rings.conf", c.ringFile(name, ""))
	w.databases = []*database{install(t, servers.primary, name, w.rings, c, second)}
	w.forwarder = testbed.NewForwarder(t, servers.primary.Addr)
	w.config = testbed.Config{Mode: c.mode, Rings: w.rings, Database: name}
	if c.mode == testbed.Parse {
		w.config.Args = []string{"--upstream-user", upstreamUser(name)}
	}
	w.proxy = testbed.Serve(t, w.forwarder.Addr, w.config)
	t.Cleanup(w.logOut)
	return w
}

func (w *twin) current() *database { return w.databases[len(w.databases)-1] }

// logIn replaces the client with one on the current server. After a move, the
// proxy may first hand out its warm connections to the other.
func (w *twin) logIn() {
	user := fmt.Sprintf("%s.%d", w.name, w.confinement.loginRing)
	login := raw.Login{User: user, Password: testbed.Password, Database: w.name, Flags: raw.MultiStatements}
	w.logOut()
	testbed.Eventually(w.t, "a session on the current server", func() bool {
		client, err := raw.Connect(w.proxy.Addr, login)
		if err != nil {
			w.t.Fatalf("logging in: %v", err)
		}
		reply := client.Do(raw.Query("SELECT @@port, CONNECTION_ID()"))
		if reply.Err != nil || reply.Results[0].Rows[0][0] != testbed.Port(w.current().server.Addr) {
			w.t.Cleanup(client.Close) // until then, its upstream connection is not handed out again
			return false
		}
		w.client, w.connectionID = client, reply.Results[0].Rows[0][1]
		return true
	})
	w.client.Record = true
}

func (w *twin) logOut() {
	if w.client != nil {
		w.client.Close()
	}
	w.client, w.statement = nil, 0
}

// answer is all that a client can see of a reply.
type answer struct {
	reply raw.Reply
	text  string
}

// incidental matches what tells twins apart by right: their addresses, the server's
// names for its temporary files, and the checksum of a packet that may hold a twin's name.
var incidental = regexp.MustCompile(`127\.0\.0\.1:\d+|#sql[-\w]+|CRC [0-9a-f]{8}`)

func (w *twin) send(command []byte) answer {
	w.client.Transcript = nil
	reply := w.client.Do(command)
	text := fmt.Sprintf("%q, %v\npackets: %s", reply, reply.Err, strings.Join(w.client.Transcript, " "))
	return answer{reply, w.anonymous(text)}
}

// anonymous takes out of a text what tells the twins apart by right.
func (w *twin) anonymous(text string) string {
	return incidental.ReplaceAllString(strings.ReplaceAll(text, w.name, "{db}"), "...")
}

func (w *twin) query(sql string) answer {
	return w.send(raw.Query(w.confinement.comment + sql))
}

func (w *twin) prepare(sql string) answer {
	got := w.send(raw.Prepare(w.confinement.comment + sql))
	if got.reply.Err == nil {
		w.statement, w.parameters = got.reply.Statement, strings.Count(sql, "?")
	}
	return got
}

// execute runs the last prepared statement with one value for all its parameters.
func (w *twin) execute(value string) answer {
	if w.statement == 0 {
		return answer{}
	}
	parameters := make([]any, w.parameters)
	for i := range parameters {
		parameters[i] = value
	}
	return w.send(raw.Execute(w.statement, parameters...))
}

// reload makes the proxy read the ring file anew, with no rights on one object, if any is named.
func (w *twin) reload(withheld string) {
	w.withheld = withheld
	if err := os.WriteFile(w.rings, []byte(w.confinement.ringFile(w.name, withheld)), 0o600); err != nil {
		w.t.Fatal(err)
	}
	reloads := func() float64 { return w.proxy.Metric(w.t, "scuta_reloads_total") }
	before := reloads()
	w.proxy.Signal(w.t, syscall.SIGHUP)
	testbed.Eventually(w.t, "the reload", func() bool { return reloads() > before })
}

// changeSchema runs DDL as another user, on every server that has the twin.
func (w *twin) changeSchema(changes []string) {
	w.query("COMMIT") // the DDL would wait for an open transaction
	for _, d := range w.databases {
		d.change(changes)
	}
}

// move sends new connections to the standby, whose schema is ahead by some changes.
func (w *twin) move(changes []string) {
	if len(w.databases) > 1 {
		return
	}
	first := w.databases[0]
	rings := testbed.WriteFile(w.t, "rings.conf", w.confinement.ringFile(w.name, ""))
	second := install(w.t, w.standby, w.name, rings, w.confinement, first.contents.second)
	w.t.Cleanup(w.logOut) // an open transaction would keep the database from being dropped
	second.change(first.changes)
	second.change(changes)
	w.databases = append(w.databases, second)
	w.forwarder.MoveTo(w.standby.Addr)
}

// lockOut keeps the proxy from reading the schema again, and leaves the client's session open.
func (w *twin) lockOut() {
	w.lockedOut = true
	account := w.name + "_0"
	if w.confinement.mode == testbed.Parse {
		account = upstreamUser(w.name)
	}
	for _, d := range w.databases {
		d.admin.Exec(w.t, "ALTER USER "+account+" ACCOUNT LOCK")
		d.endConnections(account, w.connectionID)
	}
}

// do carries out one line of a session: SQL, or one of the commands that the grammars list.
func (w *twin) do(line string) answer {
	line = strings.NewReplacer("{db}", w.name, "{n}", fmt.Sprint(w.sessions)).Replace(line)
	command, argument, _ := strings.Cut(line, " ")
	switch command {
	case `\prepare`:
		return w.prepare(argument)
	case `\execute`:
		return w.execute(argument)
	case `\uncommented`:
		return w.send(raw.Query(argument))
	case `\reset`:
		w.statement = 0
		return w.send(raw.Command(raw.ComResetConnection))
	case `\login`:
		w.logIn()
	case `\reload`:
		w.reload(argument)
	case `\ddl`:
		w.changeSchema(strings.Fields(argument))
	case `\move`:
		w.move(strings.Fields(argument))
	case `\failover`:
		w.move(strings.Fields(argument))
		w.forwarder.CutAll()
		w.logIn()
	case `\lockout`:
		w.lockOut()
	case `\replica`:
		return w.onReplica(w.confinement.comment + argument)
	case `\sibling`:
		return w.createAsSibling(argument)
	default:
		return w.query(line)
	}
	return answer{}
}

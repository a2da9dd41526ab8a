package upstream

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

// maxLoginAge is how long a connection may go from client to client without logging in again,
// and so without noticing a locked account or a change of the server's global settings.
const maxLoginAge = time.Second

// State is how a session is set up at login.
type State struct {
	SQLMode, ClientCharset, ConnectionCharset string
	// NetTimeout is the longer of net_write_timeout and net_read_timeout.
	NetTimeout time.Duration

	collation, waitTimeout string
	// rest holds the other values that a reset might not restore, and those whose change makes a connection unfit.
	rest string
	// initConnect says that the server runs statements at login, which a reset would not repeat.
	initConnect bool
}

const (
	// stateColumn is one column, since each costs the server a packet. No reset of MariaDB's clears the role,
	// or the last client's profiled statements. It runs on old servers too, which can then be refused by name.
	stateColumn = "CAST(CONCAT_WS(';', @@max_connections, LENGTH(@@init_connect) > 0, @@sql_mode, @@character_set_client," +
		" @@character_set_connection, @@collation_connection, @@wait_timeout, GREATEST(@@net_write_timeout, @@net_read_timeout)," +
		" @@read_only, IFNULL(@@character_set_results, 0), HEX(DATABASE()) /*!80000 , CURRENT_ROLE() */" +
		" /*M! , CURRENT_ROLE(), EXISTS (SELECT 1 FROM information_schema.PROFILING) */) AS BINARY) AS s"

	// identityColumn tells servers apart by what no running server can change. A replica may be a copy of
	// its source down to the host name, so it includes the end of a UUID, which is the network card's address.
	identityColumn = "CAST(CONCAT_WS(';', @@hostname, @@port, @@socket, VERSION(), RIGHT(CONCAT(UUID()), 12)" +
		" /*!80000 , @@server_uuid */) AS BINARY) AS i"

	// defaultsColumn says whether the login has left the server's defaults as they are.
	defaultsColumn = "@@sql_mode = @@GLOBAL.sql_mode AND @@wait_timeout = @@GLOBAL.wait_timeout" +
		" AND @@collation_connection = @@GLOBAL.collation_connection AND @@character_set_client = @@GLOBAL.character_set_client"

	stateQuery = "SELECT " + stateColumn + " LIMIT 1"
	loginQuery = "SELECT " + stateColumn + ", " + identityColumn + ", CAST((" + defaultsColumn + ") AS BINARY) AS d LIMIT 1"
)

var errState = fmt.Errorf("reading the session's settings: %w", wire.ErrMalformed)

func (c *Conn) parseState(column string) (State, error) {
	values := strings.SplitN(column, ";", 9)
	if len(values) != 9 {
		return State{}, errState
	}
	c.server.noteMaxConnections(values[0])
	netTimeout, _ := strconv.Atoi(values[7])
	return State{
		initConnect: values[1] == "1", SQLMode: values[2], ClientCharset: values[3], ConnectionCharset: values[4],
		collation: values[5], waitTimeout: values[6], NetTimeout: time.Duration(netTimeout) * time.Second, rest: values[8],
	}, nil
}

// selection is the command that selects the key's database. With none, it only pings.
func (c *Conn) selection() wire.Message {
	if c.Key.Database == "" {
		return wire.NewMessage(mysql.COM_PING)
	}
	return append(wire.NewMessage(mysql.COM_INIT_DB), c.Key.Database...)
}

// settle runs commands that each answer with one packet, selects the database and reads
// the one row of a query, all in one round trip.
func (c *Conn) settle(sql string, commands ...wire.Message) (row []string, err error) {
	commands = append(commands, c.selection())
	c.selected = time.Now()
	var refusal error
	err = c.bounded(func() error {
		if err := c.WriteCommands(append(commands, query(sql))...); err != nil {
			return err
		}
		for range commands {
			c.Sequence = 1
			payload, err := c.receive(maxLoginSize)
			if err != nil && !IsRefusal(err) {
				return err
			}
			c.OK, refusal = wire.NewMessage(payload...), cmp.Or(refusal, err)
		}
		c.Sequence = 1
		rows, err := c.readResult()
		if err != nil {
			return err
		}
		if len(rows) != 1 {
			return errState
		}
		row = rows[0]
		return nil
	})
	return row, cmp.Or(refusal, err)
}

// settleAsAtLogin is settle, and fails unless the session is then as it was at login.
func (c *Conn) settleAsAtLogin(commands ...wire.Message) error {
	row, err := c.settle(stateQuery, commands...)
	if err != nil {
		return err
	}
	state, err := c.parseState(row[0])
	if err == nil && state != c.State {
		err = errors.New("the session is not as it was at login")
	}
	return err
}

// NoteDatabase is told that the client selects a database. If the login had none, no cheap reset
// can undo that, so none is tried. WordPress does it at every request.
func (c *Conn) NoteDatabase(name string) {
	c.needsLogin = c.needsLogin || c.Key.Database == "" && name != ""
}

// reset makes the session as it was at login, and proves that it is.
//
// COM_RESET_CONNECTION is cheap, but it keeps the role and loses what the login's flags
// and collation had set. If that cannot be put right, or the login is no longer recent,
// COM_CHANGE_USER logs in again.
func (c *Conn) reset() error {
	if !c.needsLogin && time.Since(c.loggedIn) < maxLoginAge && c.settleAsAtLogin(c.cheapReset()...) == nil {
		return nil
	}
	c.needsLogin = false
	if err := c.bounded(c.changeUser); err != nil {
		return err
	}
	return c.settleAsAtLogin()
}

func (c *Conn) cheapReset() []wire.Message {
	commands := []wire.Message{wire.NewMessage(mysql.COM_RESET_CONNECTION)}
	if c.hasDefaults {
		return commands
	}
	// The values are the server's own names and numbers.
	was := c.State
	restore := fmt.Sprintf("SET NAMES '%s' COLLATE '%s', sql_mode = '%s', wait_timeout = %s", was.ClientCharset, was.collation, was.SQLMode, was.waitTimeout)
	return append(commands, query(restore))
}

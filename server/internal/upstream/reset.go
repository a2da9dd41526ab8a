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

	collation, waitTimeout string
	// rest holds the other values that a reset might not restore.
	rest string
	// initConnect says that the server runs statements at login, which a reset would not repeat.
	initConnect bool
}

// stateQuery has one column, since each costs the server a packet. No reset of
// MariaDB's clears the role, or the last client's profiled statements.
const stateQuery = "SELECT CAST(CONCAT_WS(';', @@max_connections, LENGTH(@@init_connect) > 0, @@sql_mode, @@character_set_client," +
	" @@character_set_connection, @@collation_connection, @@wait_timeout, IFNULL(@@character_set_results, 0), CURRENT_ROLE(), HEX(DATABASE())" +
	" /*M! , EXISTS (SELECT 1 FROM information_schema.PROFILING) */) AS BINARY) AS s LIMIT 1"

func (c *Conn) parseState(rows [][]string) (State, error) {
	var values []string
	if len(rows) == 1 {
		values = strings.SplitN(rows[0][0], ";", 8)
	}
	if len(values) != 8 {
		return State{}, fmt.Errorf("reading the session's settings: %w", wire.ErrMalformed)
	}
	if limit, err := strconv.ParseInt(values[0], 10, 64); err == nil {
		c.server.maxConnections.Store(limit)
	}
	return State{
		initConnect: values[1] == "1", SQLMode: values[2], ClientCharset: values[3], ConnectionCharset: values[4],
		collation: values[5], waitTimeout: values[6], rest: values[7],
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
// the session's state, all in one round trip.
func (c *Conn) settle(commands ...wire.Message) (state State, err error) {
	commands = append(commands, c.selection())
	started := time.Now()
	err = c.bounded(func() error {
		if err := c.WriteCommands(append(commands, query(stateQuery))...); err != nil {
			return err
		}
		var refusal error
		for range commands {
			c.Sequence = 1
			payload, err := c.receive(maxLoginSize)
			if _, refused := errors.AsType[*wire.Error](err); err != nil && !refused {
				return err
			}
			c.OK, refusal = wire.NewMessage(payload...), cmp.Or(refusal, err)
		}
		c.Sequence = 1
		rows, err := c.readResult()
		if err == nil {
			state, err = c.parseState(rows)
		}
		return cmp.Or(refusal, err)
	})
	c.selected = started
	return state, err
}

// reset makes the session as it was at login, and proves that it is.
//
// COM_RESET_CONNECTION is cheap, but it keeps the role and loses what the login's flags
// and collation had set. If that cannot be put right, or the login is no longer recent,
// COM_CHANGE_USER logs in again.
func (c *Conn) reset() error {
	if was := c.State; time.Since(c.loggedIn) < maxLoginAge {
		// The values are the server's own names and numbers.
		restore := fmt.Sprintf("SET NAMES '%s' COLLATE '%s', sql_mode = '%s', wait_timeout = %s", was.ClientCharset, was.collation, was.SQLMode, was.waitTimeout)
		if state, err := c.settle(wire.NewMessage(mysql.COM_RESET_CONNECTION), query(restore)); err == nil && state == was {
			return nil
		}
	}
	if err := c.bounded(c.changeUser); err != nil {
		return err
	}
	state, err := c.settle()
	if err == nil && state != c.State {
		err = errors.New("the session is not as it was at login")
	}
	return err
}

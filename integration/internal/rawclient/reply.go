package rawclient

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Status flags.
const (
	InTransaction = 1 << 0
	CursorExists  = 1 << 6
	LastRowSent   = 1 << 7

	moreResults   = 1 << 3
	outParameters = 1 << 12
)

// Error is an error packet.
type Error struct {
	Number         int
	State, Message string
}

func (e *Error) Error() string { return fmt.Sprintf("error %d: %s", e.Number, e.Message) }

// Number returns the error number of err: 0 for nil, and -1 if no server sent it.
func Number(err error) int {
	if sent, ok := errors.AsType[*Error](err); ok {
		return sent.Number
	}
	if err != nil {
		return -1
	}
	return 0
}

func decodeError(payload []byte) *Error {
	f := fields{rest: payload[1:]}
	sent := &Error{Number: f.integer(2)}
	if len(f.rest) >= 6 && f.rest[0] == '#' {
		sent.State = string(f.bytes(6)[1:])
	}
	sent.Message = string(f.rest)
	return sent
}

// Reply is all that answers one command.
type Reply struct {
	Results   []Result // those that came whole
	Statement uint32   // the id that a prepare was given
	Status    int      // the last status flags
	Err       error
}

// Result is a set of rows, or else an OK.
type Result struct {
	IsSet    bool
	Rows     [][]string // with NULL as "NULL"
	Affected int
}

// String sums a reply up, as in "[1,a|2,b]; ok 0; error 1142". A closed
// connection is "closed".
func (r Reply) String() string {
	var parts []string
	for _, result := range r.Results {
		if !result.IsSet {
			parts = append(parts, fmt.Sprint("ok ", result.Affected))
			continue
		}
		rows := make([]string, len(result.Rows))
		for i, row := range result.Rows {
			rows[i] = strings.Join(row, ",")
		}
		parts = append(parts, "["+strings.Join(rows, "|")+"]")
	}
	if number := Number(r.Err); number > 0 {
		parts = append(parts, fmt.Sprint("error ", number))
	} else if r.Err != nil {
		parts = append(parts, r.Err.Error())
	}
	return strings.Join(parts, "; ")
}

// Receive reads the reply to the oldest command that has had none.
func (c *Conn) Receive() Reply {
	command := c.awaited[0]
	c.awaited, c.sequence = c.awaited[1:], command.sequence
	var reply Reply
	switch command.code {
	case ComStmtPrepare:
		reply.Err = c.readPrepared(&reply)
	case ComStmtFetch:
		reply.Err = c.readRows(&reply, c.binaryRow)
	case ComFieldList:
		reply.Err = c.readRows(&reply, func(f *fields) []string {
			name, _ := column(f)
			f.rest = nil // the default value
			return []string{name}
		})
	case ComStatistics:
		payload, err := c.readPayload()
		reply.Results, reply.Err = []Result{{IsSet: true, Rows: [][]string{{string(payload)}}}}, err
	default:
		for more := true; more; more = reply.Err == nil && reply.Status&moreResults != 0 {
			reply.Err = c.readResult(&reply, command.code == ComStmtExecute)
		}
	}
	return reply
}

func (c *Conn) readResult(reply *Reply, binary bool) error {
	payload, err := c.readPayload()
	if err != nil {
		return err
	}
	switch payload[0] {
	case 0x00, 0xFE:
		reply.Results = append(reply.Results, Result{Affected: c.ending(reply, payload)})
		return nil
	case 0xFB:
		if err := c.sendFile(string(payload[1:])); err != nil {
			return err
		}
		return c.readResult(reply, binary)
	}
	header := fields{rest: payload}
	if err := c.readColumns(reply, header.length()); err != nil {
		return err
	}
	if !binary {
		return c.readRows(reply, c.textRow)
	}
	if reply.Status&CursorExists != 0 {
		reply.Results = append(reply.Results, Result{IsSet: true})
		return nil
	}
	// An OK follows a procedure's OUT parameters, though MySQL's last EOF does not say so.
	okFollows := reply.Status&outParameters != 0
	err = c.readRows(reply, c.binaryRow)
	if okFollows {
		reply.Status |= moreResults
	}
	return err
}

// ending reads an OK or EOF packet, and returns the number of rows affected.
func (c *Conn) ending(reply *Reply, payload []byte) (affected int) {
	f := fields{rest: payload[1:]}
	if len(payload) == 5 {
		f.bytes(2) // warnings
	} else {
		affected = f.length()
		f.length() // the insert id
	}
	reply.Status = f.integer(2)
	return affected
}

func (c *Conn) sendFile(name string) error {
	for chunk := range slices.Chunk([]byte(c.Files[name]), 16<<10) {
		if err := c.writePayload(chunk); err != nil {
			return err
		}
	}
	return c.writePayload(nil)
}

func (c *Conn) readPrepared(reply *Reply) error {
	record := c.Record
	c.Record = false
	payload, err := c.readPayload()
	c.Record = record
	if err != nil {
		c.record([]byte(Reply{Err: err}.String()))
		return err
	}
	f := fields{rest: payload[1:]}
	reply.Statement = uint32(f.integer(4))
	c.record(f.rest)
	columns, parameters := f.integer(2), f.integer(2)
	for _, count := range []int{parameters, columns} {
		if err := c.readColumns(reply, count); err != nil {
			return err
		}
	}
	reply.Results = []Result{{}}
	return nil
}

func (c *Conn) readColumns(reply *Reply, count int) error {
	c.types = nil
	for range count {
		payload, err := c.readPayload()
		if err != nil {
			return err
		}
		f := fields{rest: payload}
		_, kind := column(&f)
		if f.short {
			return fmt.Errorf("malformed column %q", payload)
		}
		c.types = append(c.types, kind)
	}
	if count == 0 || c.flags&DeprecateEOF != 0 {
		return nil
	}
	payload, err := c.readPayload()
	if err != nil {
		return err
	}
	if payload[0] != 0xFE || len(payload) != 5 {
		return fmt.Errorf("got %.50q, want EOF", payload)
	}
	c.ending(reply, payload)
	return nil
}

func column(f *fields) (name string, kind byte) {
	for range 5 { // catalog, database, table alias, table, name
		name = f.text()
	}
	f.text()
	f.bytes(7)
	return name, byte(f.integer(1))
}

func (c *Conn) readRows(reply *Reply, decode func(*fields) []string) error {
	result := Result{IsSet: true}
	for {
		payload, err := c.readPayload()
		if err != nil {
			return err
		}
		if payload[0] == 0xFE && len(payload) < MaxPayload {
			c.ending(reply, payload)
			reply.Results = append(reply.Results, result)
			return nil
		}
		f := fields{rest: payload}
		result.Rows = append(result.Rows, decode(&f))
		if f.short || len(f.rest) > 0 {
			return fmt.Errorf("malformed row %.50q", payload)
		}
	}
}

func (c *Conn) textRow(f *fields) []string {
	row := make([]string, len(c.types))
	for i := range row {
		if len(f.rest) > 0 && f.rest[0] == 0xFB {
			f.bytes(1)
			row[i] = "NULL"
		} else {
			row[i] = f.text()
		}
	}
	return row
}

// binaryRow knows unsigned integers, doubles and whatever is sent with a length.
func (c *Conn) binaryRow(f *fields) []string {
	f.bytes(1)
	nulls := f.bytes((len(c.types) + 9) / 8)
	if f.short {
		return nil
	}
	sizes := map[byte]int{typeTiny: 1, typeShort: 2, typeLong: 4, typeLongLong: 8}
	row := make([]string, len(c.types))
	for i, kind := range c.types {
		switch {
		case nulls[(i+2)/8]&(1<<((i+2)%8)) != 0:
			row[i] = "NULL"
		case sizes[kind] > 0:
			row[i] = strconv.Itoa(f.integer(sizes[kind]))
		case kind == typeDouble:
			row[i] = fmt.Sprint(math.Float64frombits(uint64(f.integer(8))))
		default:
			row[i] = f.text()
		}
	}
	return row
}

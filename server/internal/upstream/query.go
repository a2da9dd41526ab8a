package upstream

import (
	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

// maxReplySize bounds one row of the proxy's own queries.
const maxReplySize = 64 << 20

// Query runs one statement of the proxy's own, and returns its rows as text, with NULL as "".
func (c *Conn) Query(sql string) (rows [][]string, err error) {
	err = c.bounded(func() (err error) {
		c.Sequence = 0
		if err = c.Write(query(sql)); err == nil {
			rows, err = c.readResult()
		}
		return err
	})
	return rows, err
}

func query(sql string) wire.Message { return append(wire.NewMessage(mysql.COM_QUERY), sql...) }

func (c *Conn) readResult() ([][]string, error) {
	first, err := c.receive(maxReplySize)
	if err != nil || first[0] == mysql.OK_HEADER {
		return nil, err
	}
	header := wire.NewReader(first)
	columns := header.LengthEncoded()
	skip := columns
	if !c.Key.Flags.Has(wire.DeprecateEOF) {
		skip++
	}
	for range skip {
		if _, err := c.receive(maxReplySize); err != nil {
			return nil, err
		}
	}
	return c.readRows(columns)
}

func (c *Conn) readRows(columns uint64) (rows [][]string, err error) {
	const null = 0xfb
	for {
		payload, err := c.receive(maxReplySize)
		if err != nil || payload[0] == mysql.EOF_HEADER && len(payload) < wire.MaxPayload {
			return rows, err
		}
		var row []string
		r := wire.NewReader(payload)
		for r.Len() > 0 {
			if r.Accept(null) {
				row = append(row, "")
			} else {
				row = append(row, string(r.Counted()))
			}
		}
		if r.Err() != nil || uint64(len(row)) != columns {
			return nil, wire.ErrMalformed
		}
		rows = append(rows, row)
	}
}

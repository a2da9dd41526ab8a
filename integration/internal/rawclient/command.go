package rawclient

import (
	"encoding/binary"
	"fmt"
)

// Command codes.
const (
	ComQuit            = 0x01
	ComInitDB          = 0x02
	ComQuery           = 0x03
	ComFieldList       = 0x04
	ComStatistics      = 0x09
	ComProcessKill     = 0x0C
	ComPing            = 0x0E
	ComChangeUser      = 0x11
	ComStmtPrepare     = 0x16
	ComStmtExecute     = 0x17
	ComStmtLongData    = 0x18
	ComStmtClose       = 0x19
	ComStmtReset       = 0x1A
	ComSetOption       = 0x1B
	ComStmtFetch       = 0x1C
	ComResetConnection = 0x1F
	ComStmtBulkExecute = 0xFA // MariaDB only
)

const (
	typeTiny     = 0x01
	typeShort    = 0x02
	typeLong     = 0x03
	typeDouble   = 0x05
	typeNull     = 0x06
	typeLongLong = 0x08
	typeBlob     = 0xFC
	typeString   = 0xFE
)

// Command returns a command whose arguments, if any, are four-byte integers.
func Command(code byte, arguments ...uint32) []byte {
	command := []byte{code}
	for _, argument := range arguments {
		command = binary.LittleEndian.AppendUint32(command, argument)
	}
	return command
}

// Text returns a command whose argument is text.
func Text(code byte, text string) []byte { return append([]byte{code}, text...) }

// Query returns a COM_QUERY.
func Query(sql string) []byte { return Text(ComQuery, sql) }

// Prepare returns a COM_STMT_PREPARE.
func Prepare(sql string) []byte { return Text(ComStmtPrepare, sql) }

// SetMultiStatements returns a COM_SET_OPTION.
func SetMultiStatements(on bool) []byte {
	if on {
		return []byte{ComSetOption, 0, 0}
	}
	return []byte{ComSetOption, 1, 0}
}

// LongData returns a COM_STMT_SEND_LONG_DATA.
func LongData(statement uint32, parameter uint16, data string) []byte {
	return append(binary.LittleEndian.AppendUint16(Command(ComStmtLongData, statement), parameter), data...)
}

// Sent stands for a parameter whose value went ahead as [LongData].
type Sent struct{}

// Execute returns a COM_STMT_EXECUTE. A parameter is nil, an int, a string or [Sent].
func Execute(statement uint32, parameters ...any) []byte {
	return execute(statement, 0, true, parameters)
}

// ExecuteAgain is [Execute] without the parameters' types.
func ExecuteAgain(statement uint32, parameters ...any) []byte {
	return execute(statement, 0, false, parameters)
}

// OpenCursor is [Execute] with a read-only cursor.
func OpenCursor(statement uint32, parameters ...any) []byte {
	return execute(statement, 1, true, parameters)
}

func execute(statement uint32, cursor byte, withTypes bool, parameters []any) []byte {
	command := append(Command(ComStmtExecute, statement), cursor, 1, 0, 0, 0)
	if len(parameters) == 0 {
		return command
	}
	nulls := make([]byte, (len(parameters)+7)/8)
	var types, values []byte
	for i, parameter := range parameters {
		switch value := parameter.(type) {
		case nil:
			types = append(types, typeNull, 0)
			nulls[i/8] |= 1 << (i % 8)
		case int:
			types, values = append(types, typeLongLong, 0), binary.LittleEndian.AppendUint64(values, uint64(value))
		case string:
			types, values = append(types, typeString, 0), appendText(values, value)
		case Sent:
			types = append(types, typeBlob, 0)
		default:
			panic(fmt.Sprintf("rawclient: a parameter of type %T", parameter))
		}
	}
	command = append(command, nulls...)
	if withTypes {
		return append(append(append(command, 1), types...), values...)
	}
	return append(append(command, 0), values...)
}

// Send sends commands in one write. [Conn.Receive] reads the replies of those that have one.
func (c *Conn) Send(commands ...[]byte) error {
	var framed []byte
	for _, command := range commands {
		framed = append(framed, Frame(0, command)...)
		var code byte
		if len(command) > 0 {
			code = command[0]
		}
		if code != ComQuit && code != ComStmtClose && code != ComStmtLongData {
			c.awaited = append(c.awaited, awaited{code, byte(packets(command))})
		}
	}
	return c.Write(framed)
}

// Do sends a command and reads its reply.
func (c *Conn) Do(command []byte) Reply {
	_ = c.Send(command) // a server that hangs up early says why
	return c.Receive()
}

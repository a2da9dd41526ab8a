package wire

import (
	"slices"
	"strconv"

	"github.com/go-mysql-org/go-mysql/mysql"
)

// ExecuteWantsCursor reports whether the body of a COM_STMT_EXECUTE asks for a cursor.
func ExecuteWantsCursor(body []byte) bool {
	r := NewReader(body)
	r.Uint32() // the statement
	return r.Byte()&1 != 0
}

// ComBulkExecute is MariaDB's COM_STMT_BULK_EXECUTE.
const ComBulkExecute = 0xfa

// typesPlace says where an execution has, or would have, the types of its parameters.
type typesPlace struct {
	flag  int  // the offset of the byte that says whether there are types
	bit   byte // in that byte
	types int  // their offset
}

func typesPlaceIn(payload []byte, parameters int) (typesPlace, bool) {
	const afterID = 1 + 4
	r := NewReader(payload)
	place := typesPlace{flag: afterID, bit: 0x80, types: afterID + 2}
	if !r.Accept(ComBulkExecute) {
		flag := afterID + 1 + 4 + (parameters+7)/8 // past the flags, the iteration count and the NULLs
		place = typesPlace{flag: flag, bit: 0xff, types: flag + 1}
	}
	return place, parameters > 0 && place.types <= len(payload)
}

// ParameterTypes returns the types in an execution, or nil: a client need not repeat those that it sent last.
func ParameterTypes(execution Message, parameters int) []byte {
	payload := execution.Payload()
	place, found := typesPlaceIn(payload, parameters)
	if !found || payload[place.flag]&place.bit == 0 {
		return nil
	}
	r := NewReader(payload[place.types:])
	return r.Bytes(2 * parameters)
}

// WithParameterTypes returns an execution that has the given types unless it has its own.
func WithParameterTypes(execution Message, types []byte) Message {
	payload := execution.Payload()
	place, found := typesPlaceIn(payload, len(types)/2)
	if !found || payload[place.flag]&place.bit != 0 {
		return execution
	}
	m := slices.Concat(execution[:HeaderSize+place.types], types, payload[place.types:])
	m.Payload()[place.flag] |= place.bit & -place.bit // the lowest of them
	return m
}

// DecodeLoneInteger returns the one parameter of a COM_STMT_EXECUTE, with its type, as an integer.
func DecodeLoneInteger(execution Message) (uint64, error) {
	r := NewReader(execution.Payload())
	r.Bytes(1 + 4 + 1 + 4) // the command, the statement, the flags and the iteration count
	isNull := r.Byte()&1 != 0
	hasType := r.Byte() != 0
	size, isInteger := integerSizes[r.Byte()]
	r.Byte() // signedness
	switch {
	case isNull || !hasType:
		return 0, ErrMalformed
	case isInteger:
		value := r.Uint(size)
		return value, r.Err()
	}
	value, err := strconv.ParseUint(string(r.Counted()), 10, 64)
	if err != nil {
		return 0, ErrMalformed
	}
	return value, nil
}

var integerSizes = map[byte]int{
	mysql.MYSQL_TYPE_TINY: 1, mysql.MYSQL_TYPE_SHORT: 2, mysql.MYSQL_TYPE_LONG: 4, mysql.MYSQL_TYPE_INT24: 4, mysql.MYSQL_TYPE_LONGLONG: 8,
}

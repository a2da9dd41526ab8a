package wire

import (
	"strconv"

	"github.com/go-mysql-org/go-mysql/mysql"
)

// ExecuteWantsCursor reports whether the body of a COM_STMT_EXECUTE asks for a cursor.
func ExecuteWantsCursor(body []byte) bool {
	r := NewReader(body)
	r.Uint32() // the statement
	return r.Byte()&1 != 0
}

// DecodeLoneInteger returns the one parameter in the body of a COM_STMT_EXECUTE, as
// an integer. A client need not repeat a type, so the last one is kept in kind.
func DecodeLoneInteger(body []byte, kind *byte) (uint64, error) {
	r := NewReader(body)
	r.Bytes(4 + 1 + 4) // the statement, the flags and the iteration count
	isNull := r.Byte()&1 != 0
	if r.Byte() == 1 {
		*kind = r.Byte()
		r.Byte() // signedness
	}
	size, isInteger := integerSizes[*kind]
	switch {
	case isNull:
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

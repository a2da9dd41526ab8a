package socket

import (
	"errors"
	"net"
)

// acceptAll accepts connections until the listener is closed.
func acceptAll(accept func() (*Conn, error), accepted func(*Conn), failed func(error)) {
	for {
		conn, err := accept()
		switch {
		case err == nil:
			accepted(conn)
		case errors.Is(err, net.ErrClosed):
			return
		default:
			failed(err)
		}
	}
}

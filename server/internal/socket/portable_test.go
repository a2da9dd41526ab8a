//go:build !(linux && (amd64 || arm64)) || portable

package socket

var pollers = map[string]func() (*Poller, error){"portable": NewPoller}

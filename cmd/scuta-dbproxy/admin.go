package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sessionlist"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/sqltext"
)

// maxAdminReply has room for the list of 200,000 sessions.
const maxAdminReply = 64 << 20

func readyCommand() *cli.Command {
	return command{
		name: "ready", usage: "exit with 0 if a running proxy is ready, for images without an HTTP client",
		example: program + " ready --admin-listen 127.0.0.1:9307",
		action: func(c *cli.Context, settings *conf.Settings) error {
			if _, err := askProxy(c.Context, settings, "/readyz"); err != nil {
				return fmt.Errorf("not ready: %w", err)
			}
			return nil
		},
	}.build()
}

func sessionsCommand() *cli.Command {
	return command{
		name: "sessions", usage: "list who is connected to a running proxy",
		about:   "ID is what the client was greeted with, and THREAD is the id in the server's process list.",
		example: program + " sessions --admin-listen 127.0.0.1:9307",
		action:  listSessions,
	}.build()
}

func listSessions(c *cli.Context, settings *conf.Settings) error {
	body, err := askProxy(c.Context, settings, "/sessions")
	if err != nil {
		return fmt.Errorf("cannot list the sessions: %w", err)
	}
	var list sessionlist.List
	if json.Unmarshal(body, &list) != nil || list.Sessions == nil {
		return fmt.Errorf("%s did not answer with a list of sessions; is it a proxy's --admin-listen?", settings.AdminListen)
	}
	if settings.JSON {
		return sqltext.WriteJSON(c.App.Writer, list, "  ")
	}
	return list.WriteTable(c.App.Writer)
}

// askProxy gets a path from a running proxy's admin listener.
func askProxy(ctx context.Context, settings *conf.Settings, path string) ([]byte, error) {
	network, address := conf.SplitAddress(settings.AdminListen)
	client := http.Client{Timeout: 5 * time.Second, Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, address)
		},
	}}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://proxy"+path, nil)
	if err != nil {
		return nil, err
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxAdminReply))
	if response.StatusCode != http.StatusOK {
		return nil, errors.New(strings.TrimSpace(string(body[:min(len(body), 1024)])))
	}
	return body, err
}

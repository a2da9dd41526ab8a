package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/go-sql-driver/mysql"
)

const serversScript = "integration/servers.sh"

// startServer starts an empty server on loopback whose root has the given
// password. stop removes all trace of it.
func startServer(ctx context.Context, source, rootPassword string) (addr string, stop func(), err error) {
	addr, err = freeAddr()
	if err != nil {
		return "", nil, err
	}
	if source == "" {
		source, err = chooseSource()
		if err != nil {
			return "", nil, err
		}
	}
	fmt.Printf("Starting a throwaway server (%s) on %s\n", source, addr)
	if source == "docker" {
		stop, err = startContainer(ctx, addr, rootPassword)
	} else {
		stop, err = startLocal(ctx, source, addr, rootPassword)
	}
	return addr, stop, err
}

// chooseSource prefers an installed server, then Debian's packages, then Docker.
func chooseSource() (string, error) {
	for _, flavor := range []string{"mysql", "mariadb"} {
		if exec.Command(serversScript, "installed", flavor).Run() == nil {
			return flavor, nil
		}
	}
	if exec.Command(serversScript, "mirror").Run() == nil {
		return "mysql", nil
	}
	if exec.Command("docker", "info").Run() == nil {
		return "docker", nil
	}
	return "", errors.New("found no way to get a server; install MySQL 9, MariaDB or Docker")
}

func startLocal(ctx context.Context, flavor, addr, rootPassword string) (stop func(), err error) {
	fetch := exec.CommandContext(ctx, serversScript, "fetch", flavor)
	fetch.Stderr = os.Stderr
	if err := fetch.Run(); err != nil {
		return nil, fmt.Errorf("get %s: %w", flavor, err)
	}
	dir, err := os.MkdirTemp("", "scuta-demo")
	if err != nil {
		return nil, err
	}
	_, port, _ := net.SplitHostPort(addr)
	stopServer, err := background(ctx, exec.Command(serversScript, "run", flavor, dir, port), rootDSN(addr, ""))
	if err != nil {
		log, _ := os.ReadFile(filepath.Join(dir, "server.log"))
		return nil, errors.Join(fmt.Errorf("%w%s", err, log), os.RemoveAll(dir))
	}
	stop = func() {
		stopServer()
		_ = os.RemoveAll(dir)
	}
	// MariaDB starts with several root accounts, any of which may match a login.
	secure := "ALTER USER root@localhost IDENTIFIED BY '" + rootPassword + "'; DROP USER IF EXISTS root@'127.0.0.1', root@'::1'"
	if err := execute(ctx, rootDSN(addr, ""), secure); err != nil {
		stop()
		return nil, fmt.Errorf("set root's password: %w", err)
	}
	return stop, nil
}

func startContainer(ctx context.Context, addr, rootPassword string) (stop func(), err error) {
	name := fmt.Sprintf("scuta-demo-%d", os.Getpid())
	remove := func() { _ = exec.Command("docker", "rm", "--force", "--volumes", name).Run() }
	cmd := exec.Command("docker", "run", "--name", name, "--publish", addr+":3306",
		"--env", "MYSQL_ROOT_PASSWORD", cmp.Or(os.Getenv("MYSQL_IMAGE"), "mysql:9"))
	cmd.Env = append(os.Environ(), "MYSQL_ROOT_PASSWORD="+rootPassword)
	stopClient, err := background(ctx, cmd, rootDSN(addr, rootPassword))
	if err != nil {
		remove()
		return nil, err
	}
	return func() {
		remove()
		stopClient()
	}, nil
}

// background starts a command and waits until a statement works on the DSN.
func background(ctx context.Context, cmd *exec.Cmd, dsn string) (stop func(), err error) {
	var output bytes.Buffer
	cmd.Stdout, cmd.Stderr = &output, &output
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // ending early is a failure whatever the status
		close(exited)
	}()
	stop = func() {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		select {
		case <-exited:
		case <-time.After(5 * time.Second):
			_ = cmd.Process.Kill()
			<-exited
		}
	}

	_ = mysql.SetLogger(&mysql.NopLogger{})                // early attempts are meant to fail
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute) // Docker may have an image to pull
	defer cancel()
	for {
		err = execute(ctx, dsn, "DO 1")
		if err == nil {
			return stop, nil
		}
		select {
		case <-time.After(50 * time.Millisecond):
			continue
		case <-exited:
		case <-ctx.Done():
		}
		stop()
		return nil, fmt.Errorf("%s did not come up: %w\n%s", cmd.Args[0], err, &output)
	}
}

func freeAddr() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

package main

import (
	"context"
	"io"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/server"
)

func serveCommand() *cli.Command {
	return command{
		name: "serve", usage: "run the proxy",
		about: "SIGHUP reloads the ring file, the secrets and the certificates. SIGTERM lets open\n" +
			"transactions finish and exits; a second signal exits at once.",
		example: "SCUTA_PASSWORD=... SCUTA_SECRET=... \\\n" + program + " serve --rings rings.conf --database app --upstream 127.0.0.1:3306",
		action:  serve,
	}.build()
}

func serve(c *cli.Context, settings *conf.Settings) error {
	log, err := newLogger(c.App.ErrWriter, settings)
	if err != nil {
		return err
	}
	reload, stop := make(chan os.Signal, 1), make(chan os.Signal, 2)
	signal.Notify(reload, syscall.SIGHUP)
	signal.Notify(stop, syscall.SIGTERM, os.Interrupt)
	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not take the sessions with it

	ctx, cancel := context.WithCancel(c.Context)
	defer cancel()
	go func() {
		<-stop
		cancel()
		<-stop
		os.Exit(1)
	}()
	return server.Run(ctx, server.Config{
		Settings: settings, Reload: func() (*conf.Settings, error) { return loadSettings(c) }, ReloadOn: reload,
		Log: log, Audit: c.App.ErrWriter,
	})
}

// newLogger returns a logger that thins out a message that floods.
func newLogger(w io.Writer, settings *conf.Settings) (*zap.Logger, error) {
	level, err := zapcore.ParseLevel(settings.LogLevel)
	config := zap.NewProductionEncoderConfig()
	config.TimeKey, config.EncodeTime, config.EncodeDuration = "time", zapcore.RFC3339NanoTimeEncoder, zapcore.StringDurationEncoder
	encoder := zapcore.NewJSONEncoder(config)
	if settings.LogFormat == "text" {
		config.EncodeTime = zapcore.RFC3339TimeEncoder
		encoder = zapcore.NewConsoleEncoder(config)
	}
	core := zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(w)), level)
	return zap.New(zapcore.NewSamplerWithOptions(core, time.Second, 100, 100)), err
}

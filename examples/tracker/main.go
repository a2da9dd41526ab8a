// Tracker is a small project tracker that shows subsessions, code rings and
// gates at work. It also serves the planner, a second application that the
// tracker trusts. See README.md.
package main

import (
	"crypto/rand"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/examples/tracker/app"
	"github.com/scuta-dbproxy/scuta-dbproxy/examples/tracker/planner"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/codering"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/ringsql"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/subsession"
)

func main() {
	log.Fatal(run())
}

func run() error {
	// Two origins of one site, so that the example works in a browser that blocks third-party cookies.
	trackerAddr := flag.String("listen", "127.0.0.1:8080", "the tracker's address")
	plannerAddr := flag.String("planner-listen", "127.0.0.1:8081", "the planner's address")
	labelFile := flag.String("labels", "labels.conf", "the label file")
	flag.Parse()

	labels, err := codering.Load(*labelFile)
	if err != nil {
		return err
	}
	db, err := openDatabase(os.Getenv("TRACKER_DSN"), labels.LastRing())
	if err != nil {
		return fmt.Errorf("TRACKER_DSN: %w", err)
	}
	defer db.Close()

	// Real applications keep their keys in configuration, so that replicas agree.
	trackerKey, sharedKey := rand.Text(), rand.Text()
	trackerOrigin, plannerOrigin := "http://"+*trackerAddr, "http://"+*plannerAddr
	trusted := subsession.TrustedOrigin{Origin: plannerOrigin, Keys: []string{sharedKey}, Delta: 1}
	trackerHandler, err := app.New(db, labels, trackerKey, trusted)
	if err != nil {
		return err
	}
	plannerHandler, err := planner.New(plannerOrigin, trackerOrigin, sharedKey)
	if err != nil {
		return err
	}

	stopped := make(chan error, 2)
	for addr, handler := range map[string]http.Handler{*trackerAddr: trackerHandler, *plannerAddr: plannerHandler} {
		server := &http.Server{Addr: addr, Handler: handler, ReadTimeout: 10 * time.Second}
		go func() { stopped <- server.ListenAndServe() }()
	}
	log.Printf("tracker on %s, planner on %s", trackerOrigin, plannerOrigin)
	return <-stopped
}

func openDatabase(dsn string, lastRing int) (*sql.DB, error) {
	if dsn == "" {
		return nil, errors.New("set it to the proxy, such as dbuser.0:PASSWORD@tcp(127.0.0.1:3307)/tracker")
	}
	config, err := mysql.ParseDSN(dsn)
	if err != nil {
		return nil, err
	}
	config.ClientFoundRows = true // so that an UPDATE which changes nothing is not taken for a miss
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return nil, err
	}
	return sql.OpenDB(ringsql.NewConnector(connector, lastRing)), nil
}

package main

import (
	"cmp"
	"errors"
	"strings"

	"github.com/go-mysql-org/go-mysql/mysql"
	"github.com/urfave/cli/v2"

	"github.com/scuta-dbproxy/scuta-dbproxy/conf"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/policy"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/record"
	"github.com/scuta-dbproxy/scuta-dbproxy/internal/schemanote"
	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck"
)

func runLearn(c *cli.Context, s *conf.Settings) (err error) {
	hasSchema := s.Upstream != "" || s.Schema != ""
	switch {
	case c.NArg() == 0:
		return usagef("name a record that serve --record wrote, or an audit log; see %s --help", c.Command.HelpName)
	case s.Upstream != "" && s.Database == "":
		return usagef("--upstream needs --database")
	case s.Schema != "" && s.Database == "":
		return usagef("--schema needs --database")
	case s.Upstream != "" && s.AdminUser+s.UpstreamUser == "":
		return usagef("--upstream needs an account that sees all the application's tables: give --admin-user or --upstream-user")
	}
	options := record.Options{Database: s.Database, WholeTables: s.WholeTables}
	if s.Rings != "" {
		options.Base, err = loadPolicy(c, s.Rings, cmp.Or(s.Database, unnamedDatabase))
		if err != nil {
			return err
		}
	}
	if hasSchema {
		schema, release, err := openSchema(c, s, s.Database)
		if err != nil {
			return err
		}
		defer release()
		options.Schema = learnSchema{schema: schema, isLive: s.Upstream != ""}
	}
	warnings, err := record.Learn(c.App.Writer, c.Args().Slice(), options)
	for _, warning := range warnings {
		note(c, "warning: %s", warning)
	}
	return err
}

// learnSchema tells learn what exists, as the checker reads it from a server or a dump.
type learnSchema struct {
	schema *sqlcheck.Schema
	isLive bool
}

// Columns checks a query of the table, which never runs, to be told of its columns.
func (s learnSchema) Columns(table policy.Object) (columns []string, err error) {
	observe := func(seen sqlcheck.Observation) {
		for _, n := range seen.Notes {
			if n.Kind == schemanote.Has && strings.EqualFold(policy.Parent(n.Object).String(), table.String()) {
				columns = append(columns, n.Object.Column)
			}
		}
	}
	checker := sqlcheck.New(sqlcheck.Config{Schema: s.schema, Shared: &policy.SharedAccount{}, Observe: observe})
	session := checker.NewSession(0, sqlcheck.Settings{ClientCharset: "utf8mb4", ConnectionCharset: "utf8mb4"}, noSession{})
	verdict := session.Check([]byte("SELECT * FROM " + policy.QuoteObject(table)))
	if verdict.Denial != nil && verdict.Denial.Code == mysql.ER_UNKNOWN_ERROR {
		return nil, errors.New(verdict.Denial.Message)
	}
	return columns, nil
}

func (s learnSchema) HasRoutine(routine policy.Object) (bool, error) {
	found, err := s.schema.Routine(routine)
	return found != nil, err
}

func (s learnSchema) IsComplete() bool { return s.isLive }

// noSession answers for a connection where there is none.
type noSession struct{}

func (noSession) Query(string) ([][]string, error) {
	return nil, errors.New("there is no session to ask")
}

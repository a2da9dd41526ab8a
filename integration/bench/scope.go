//go:build linux

package main

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
)

// scope is to this program what a *testing.T is to a test.
type scope struct {
	cleanups []func()
	failed   bool
}

// within runs f and then its cleanups, and reports whether all went well.
func within(f func(*scope)) bool {
	s := &scope{}
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer func() {
			for _, cleanup := range s.cleanups {
				defer cleanup()
			}
		}()
		f(s)
	}()
	<-done
	return !s.failed
}

func (s *scope) Helper()                         {}
func (s *scope) Cleanup(f func())                { s.cleanups = append(s.cleanups, f) }
func (s *scope) Failed() bool                    { return s.failed }
func (s *scope) Skip(args ...any)                { s.Fatalf("%s", fmt.Sprint(args...)) }
func (s *scope) Logf(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func (s *scope) Errorf(format string, args ...any) {
	s.failed = true
	s.Logf("bench: "+format, args...)
}

func (s *scope) Fatalf(format string, args ...any) {
	s.Errorf(format, args...)
	runtime.Goexit()
}

func (s *scope) must(err error) {
	if err != nil {
		s.Fatalf("%v", err)
	}
}

// nested runs f with cleanups of its own, and ends s if f fails.
func (s *scope) nested(what string, f func(*scope)) {
	if !within(f) {
		s.Fatalf("%s failed", what)
	}
}

func number(t *scope, text string) float64 {
	value, err := strconv.ParseFloat(text, 64)
	t.must(err)
	return value
}

// Package testbed runs real MySQL and MariaDB servers and the real
// scuta-dbproxy binary for the integration tests. It imports nothing of the
// product: tests see it as a user does.
//
// A test package needs one line of set-up:
//
//	func TestMain(m *testing.M) { testbed.Main(m) }
//
//	func TestSecretsStayInRingZero(t *testing.T) {
//		testbed.EachMode(t, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
//			proxy := s.Setup(t, mode) // testdata/schema.sql and rings.conf, applied and served
//			_, err := proxy.Open(t, 3).Exec("SELECT * FROM secrets")
//			if testbed.ErrorNumber(err) != 1142 {
//				t.Errorf("ring 3 read the secrets: %v", err)
//			}
//		})
//	}
//
// [Server.Setup] is [Server.Reset], [Server.Load], [Server.Apply] and
// [Server.Serve] in turn; call those for another schema, ring file or flags.
//
// [EachMode] runs on all three servers in both modes, and fails if the proxy panics
// or races. A test that does not depend on the server's version uses [EachModeOf]
// with [Latest]. [NewForwarder] gives an upstream address that a test can move or cut.
//
// The tests of a package share one server of each flavor, started on first use,
// so tests that change it must not run in parallel. [NewServer] gives a test a
// server of its own, to kill or to start with other options. Whatever needs a
// server is skipped under -short, and never otherwise. Every process listens on
// loopback, is stopped with its test and, on Linux, dies with the test binary.
//
// The proxy is built once for each test binary, with the race detector if the
// test has it. TESTBED_PROXY and TESTBED_PROXY_RACE name prebuilt ones.
package testbed

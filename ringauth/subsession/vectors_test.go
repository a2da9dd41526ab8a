package subsession

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/codering"
)

func readVectors(t testing.TB, name string, into any) {
	t.Helper()
	content, err := os.ReadFile("../testdata/vectors/" + name)
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(content, into); err != nil {
		t.Fatal(err)
	}
}

func newManager(t testing.TB, config Config) *Manager {
	t.Helper()
	m, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// serve passes r through the middleware. The request is nil if the handler was not reached.
func serve(m *Manager, r *http.Request) (passed *http.Request, response *httptest.ResponseRecorder) {
	response = httptest.NewRecorder()
	m.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { passed = r })).ServeHTTP(response, r)
	return passed, response
}

func ringOf(r *http.Request) int { return codering.Effective(r.Context(), ring.Max) }

func TestProofVectors(t *testing.T) {
	var vectors struct {
		IDs, Vouchers []struct {
			Key, Session, Origin, User, ID, Voucher string
			Ring                                    int
			Expiry                                  int64
		}
	}
	readVectors(t, "proofs.json", &vectors)
	if len(vectors.IDs) == 0 || len(vectors.Vouchers) == 0 {
		t.Fatal("no vectors")
	}
	for _, v := range vectors.IDs {
		if got := makeID(v.Key, v.Session, v.Ring); got != v.ID {
			t.Errorf("got %s, want %s", got, v.ID)
		}
	}
	for _, v := range vectors.Vouchers {
		if got := makeVoucher(v.Key, v.Origin, v.User, v.Ring, v.Expiry); got != v.Voucher {
			t.Errorf("got %s, want %s", got, v.Voucher)
		}
	}
}

func TestRequestVectors(t *testing.T) {
	var vectors struct {
		Config
		Host  string
		Now   int64
		Cases []struct {
			Name, Method, Field, User        string
			SameOriginRing                   *int
			SandboxedFrames, CORS, Preflight bool
			Headers, Cookies                 map[string]string
			Ring                             int
		}
	}
	readVectors(t, "requests.json", &vectors)
	for _, c := range vectors.Cases {
		t.Run(c.Name, func(t *testing.T) {
			config := vectors.Config
			config.SameOriginRing, config.SandboxedFrames = c.SameOriginRing, c.SandboxedFrames
			config.User = func(*http.Request) string { return c.User }
			m := newManager(t, config)
			m.now = func() time.Time { return time.Unix(vectors.Now, 0) }

			r := httptest.NewRequest(c.Method, "https://"+vectors.Host, strings.NewReader(url.Values{Field: {c.Field}}.Encode()))
			r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
			for name, value := range c.Headers {
				r.Header.Set(name, value)
			}
			for name, value := range c.Cookies {
				r.AddCookie(&http.Cookie{Name: name, Value: value})
			}

			passed, response := serve(m, r)
			if (passed == nil) != c.Preflight || (response.Code == http.StatusNoContent) != c.Preflight {
				t.Fatalf("status %d, handler reached: %t", response.Code, passed != nil)
			}
			if passed != nil && ringOf(passed) != c.Ring {
				t.Errorf("got ring %d, want %d", ringOf(passed), c.Ring)
			}
			want := ""
			if c.CORS {
				want = c.Headers["Origin"]
			}
			if got := response.Header().Get("Access-Control-Allow-Origin"); got != want {
				t.Errorf("readable by %q, want %q", got, want)
			}
		})
	}
}

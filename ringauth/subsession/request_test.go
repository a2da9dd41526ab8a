package subsession

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"
)

const (
	encoded   = "application/x-www-form-urlencoded"
	multiPart = "multipart/form-data; boundary=b"
)

func post(contentType string, body io.Reader) *http.Request {
	r := inSession(httptest.NewRequest(http.MethodPost, "/", body))
	r.Header.Set("Content-Type", contentType)
	r.Header.Set("Sec-Fetch-Site", "same-origin")
	return r
}

func part(name, value string) string {
	return "--b\r\nContent-Disposition: form-data; name=\"" + name + "\"\r\n\r\n" + value + "\r\n"
}

func TestFormsReachTheHandlerWhole(t *testing.T) {
	config := testConfig()
	config.SameOriginRing = new(0)
	m := newManager(t, config)
	id, large := makeID(testKey, testSession, 1), strings.Repeat("x", 2*maxFormPeek)
	for name, c := range map[string]struct {
		contentType, body string
		ring              int
	}{
		"encoded":                    {encoded + "; charset=UTF-8", "a=1&" + Field + "=" + id, 1},
		"encoded, no field":          {encoded, "a=1", 0},
		"encoded, badly":             {encoded, Field + "=%zz", 2},
		"encoded, large":             {encoded, Field + "=" + id + "&a=" + large, 1},
		"encoded, field out of view": {encoded, "a=" + large + "&" + Field + "=" + id, 2},
		"upload":                     {multiPart, part("a", "1") + part(Field, id) + part("file", large) + "--b--", 1},
		"upload, field out of view":  {multiPart, part("file", large) + part(Field, id) + "--b--", 2},
		"not a form":                 {"application/json", large, 0},
	} {
		passed, _ := serve(m, post(c.contentType, strings.NewReader(c.body)))
		body, err := io.ReadAll(passed.Body)
		if ringOf(passed) != c.ring || string(body) != c.body || err != nil {
			t.Errorf("%s: ring %d, want %d; %d of %d bytes, %v", name, ringOf(passed), c.ring, len(body), len(c.body), err)
		}
	}

	parsed := post(encoded, strings.NewReader(Field+"="+id))
	if err := parsed.ParseForm(); err != nil {
		t.Fatal(err)
	}
	if passed, _ := serve(m, parsed); ringOf(passed) != 1 {
		t.Errorf("a form that was parsed already: ring %d", ringOf(passed))
	}
}

func TestABrokenBodyStaysBroken(t *testing.T) {
	body := iotest.TimeoutReader(strings.NewReader("a=1")) // fails once, then ends cleanly
	passed, _ := serve(newManager(t, testConfig()), post(encoded, body))
	if _, err := io.ReadAll(passed.Body); !errors.Is(err, iotest.ErrTimeout) {
		t.Errorf("the handler got %v", err)
	}
}

func TestTheURLCarriesNoID(t *testing.T) {
	r := inSession(httptest.NewRequest(http.MethodGet, "/?"+Field+"="+makeID(testKey, testSession, 0), nil))
	if passed, _ := serve(newManager(t, testConfig()), r); ringOf(passed) != 2 {
		t.Errorf("ring %d", ringOf(passed))
	}
}

func FuzzProofs(f *testing.F) {
	id, voucher := makeID(testKey, testSession, 1), makeVoucher(testKey, partner, "ann", 1, 100)
	for _, seed := range []string{id, voucher, "s1.-0.", "v1.+1.100.", ""} {
		f.Add(seed)
	}
	keys := []string{testKey}
	f.Fuzz(func(t *testing.T, proof string) {
		if ring := ringOfID(keys, testSession, proof); (ring != unproven) != (proof == id) {
			t.Errorf("ID %q gave ring %d", proof, ring)
		}
		if ring := ringOfVoucher(TrustedOrigin{partner, keys, 0}, "ann", proof, 99); (ring != unproven) != (proof == voucher) {
			t.Errorf("voucher %q gave ring %d", proof, ring)
		}
	})
}

// FuzzMiddleware holds ring 1's ID, so nothing that it sends may give ring 0.
func FuzzMiddleware(f *testing.F) {
	id := makeID(testKey, testSession, 1)
	f.Add("same-origin", "", id, "", encoded, Field+"="+id)
	f.Add("cross-site", "null", "v1.0.9.x", "SubSID_0="+id, multiPart, part(Field, id)+"--b--")
	config := testConfig()
	config.Trusted = []TrustedOrigin{{partner, []string{testKey}, 0}}
	config.SandboxedFrames, config.User = true, func(*http.Request) string { return "ann" }
	m := newManager(f, config)
	f.Fuzz(func(t *testing.T, site, origin, proofs, cookies, contentType, body string) {
		r := post(contentType, strings.NewReader(body))
		r.Header.Set("Sec-Fetch-Site", site)
		r.Header.Set("Origin", origin)
		r.Header.Set(Header, proofs)
		r.Header.Add("Cookie", cookies)
		passed, _ := serve(m, r)
		if got, err := io.ReadAll(passed.Body); string(got) != body || err != nil {
			t.Errorf("the body became %q, %v", got, err)
		}
		if ring := ringOf(passed); ring < 1 || ring > 2 {
			t.Errorf("ring %d", ring)
		}
	})
}

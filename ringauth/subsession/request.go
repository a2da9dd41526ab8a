package subsession

import (
	"bytes"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"strconv"
	"strings"
)

// Limits on the work that one request can cause.
const (
	maxProofs   = 64
	maxFormPeek = 64 << 10
)

func cookieName(ring int) string { return "SubSID_" + strconv.Itoa(ring) }

func cookie(r *http.Request, name string) string {
	found, err := r.Cookie(name)
	if err != nil {
		return ""
	}
	return found.Value
}

// cookieProofs returns the IDs that a browser which knows Set-CookieSub sent.
func cookieProofs(r *http.Request, lastRing int) []string {
	var proofs []string
	for _, found := range r.Cookies() {
		suffix, ok := strings.CutPrefix(found.Name, "SubSID_")
		if ring, err := strconv.Atoi(suffix); ok && err == nil && ring <= lastRing && found.Value != "" && len(proofs) < maxProofs {
			proofs = append(proofs, found.Value)
		}
	}
	return proofs
}

// handedProofs returns what the header and the form field hold. The URL is never
// looked at: it ends up in logs and in Referer headers.
func handedProofs(r *http.Request) []string {
	listed := strings.Join(r.Header.Values(Header), ",") + "," + formField(r)
	var proofs []string
	for proof := range strings.FieldsFuncSeq(listed, func(c rune) bool { return c == ',' || c == ' ' || c == '\t' }) {
		proofs = append(proofs, proof)
		if len(proofs) == maxProofs {
			break
		}
	}
	return proofs
}

// unreadField stands for a field that may lie beyond what was read. It proves
// nothing, and keeps a form that was handed a ring from getting SameOriginRing.
const unreadField = "?"

// formField looks at the start of a POST form, and leaves the body whole for the handler.
func formField(r *http.Request) string {
	if r.Method != http.MethodPost || r.Body == nil {
		return ""
	}
	if r.PostForm != nil { // an earlier handler has read the body
		return r.PostForm.Get(Field)
	}
	mediaType, params, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	if mediaType != "application/x-www-form-urlencoded" && mediaType != "multipart/form-data" {
		return ""
	}
	start, err := io.ReadAll(io.LimitReader(r.Body, maxFormPeek+1))
	r.Body = replayedBody{io.MultiReader(bytes.NewReader(start), remainder{r.Body, err}), r.Body}

	var value string
	if mediaType == "multipart/form-data" {
		value = multipartField(start, params["boundary"])
	} else {
		value = encodedField(string(start))
	}
	if value == "" && len(start) > maxFormPeek {
		return unreadField
	}
	return value
}

func encodedField(form string) string {
	for pair := range strings.SplitSeq(form, "&") {
		if value, ok := strings.CutPrefix(pair, Field+"="); ok {
			if unescaped, err := url.QueryUnescape(value); err == nil {
				return unescaped
			}
			return value
		}
	}
	return ""
}

func multipartField(form []byte, boundary string) string {
	parts := multipart.NewReader(bytes.NewReader(form), boundary)
	for {
		part, err := parts.NextPart()
		if err != nil {
			return ""
		}
		if part.FormName() == Field && part.FileName() == "" {
			value, _ := io.ReadAll(part) // a value that was cut off fails to verify
			return string(value)
		}
	}
}

type replayedBody struct {
	io.Reader
	io.Closer
}

// remainder is the rest of a body, or the error that reading its start met.
type remainder struct {
	body io.Reader
	err  error
}

func (r remainder) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	return r.body.Read(p)
}

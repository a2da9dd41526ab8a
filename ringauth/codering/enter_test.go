package codering_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/codering"
)

var labels = func() *codering.Labels {
	parsed, err := codering.Parse("labels.conf", []byte(`last ring: 3
base: github.com/scuta-dbproxy/scuta-dbproxy/ringauth/codering_test
0:file:enter_test.go
gate(0, 2):function:gate
1:class:box
2:method:box.open
2:function:generic
3:function:plugin
3:function:startsInlined
inherit:function:shared`))
	if err != nil {
		panic(err)
	}
	return parsed
}()

type entry = func(context.Context) (context.Context, error)

// These are small enough to be inlined, which must not change their labels.
func core(ctx context.Context) (context.Context, error)           { return labels.Enter(ctx) }
func gate(ctx context.Context) (context.Context, error)           { return labels.Enter(ctx) }
func plugin(ctx context.Context) (context.Context, error)         { return labels.Enter(ctx) }
func shared(ctx context.Context) (context.Context, error)         { return labels.Enter(ctx) }
func generic[T any](ctx context.Context) (context.Context, error) { return labels.Enter(ctx) }
func inlinesGate(ctx context.Context) (context.Context, error)    { return gate(ctx) }
func double(n int) int                                            { return n * n }
func startsInlined(n int) int                                     { return double(n) + 1 }

type box struct{}

func (*box) open(ctx context.Context) (context.Context, error) { return labels.Enter(ctx) }
func (box) shut(ctx context.Context) (context.Context, error)  { return labels.Enter(ctx) }

type opener interface {
	open(context.Context) (context.Context, error)
}

const denied = -1

func outcome(t *testing.T, enter entry, from int) int {
	t.Helper()
	caller := codering.StartSubsession(t.Context(), from)
	ctx, err := enter(caller)
	ring := codering.Effective(ctx, 3)
	if got := codering.Effective(caller, 3); got != from {
		t.Errorf("the caller's ring became %d", got)
	}
	if err == nil {
		return ring
	}
	if !errors.Is(err, codering.ErrDenied) || ring != 3 {
		t.Errorf("error %v, with a context in ring %d", err, ring)
	}
	return denied
}

func TestEnter(t *testing.T) {
	for name, c := range map[string]struct {
		enter entry
		want  [4]int
	}{
		"file":         {core, [4]int{0, denied, denied, denied}},
		"gate":         {gate, [4]int{0, 0, 0, denied}},
		"inlined gate": {inlinesGate, [4]int{0, 0, 0, denied}},
		"function":     {plugin, [4]int{3, 3, 3, 3}},
		"inherit":      {shared, [4]int{0, 1, 2, 3}},
		"generic":      {generic[string], [4]int{2, 2, 2, denied}},
		"method":       {opener(&box{}).open, [4]int{2, 2, 2, denied}},
		"type":         {(&box{}).shut, [4]int{1, 1, denied, denied}},
	} {
		for from, want := range c.want {
			if got := outcome(t, c.enter, from); got != want {
				t.Errorf("%s from ring %d: got %d, want %d", name, from, got, want)
			}
		}
	}
}

func TestEnterForNeverRaises(t *testing.T) {
	for name, c := range map[string]struct {
		fn   any
		want [4]int
	}{
		"file":                   {core, [4]int{0, denied, denied, denied}},
		"gate":                   {gate, [4]int{0, 1, 2, denied}},
		"function":               {plugin, [4]int{3, 3, 3, 3}},
		"method":                 {(*box).open, [4]int{2, 2, 2, denied}},
		"unlabelled":             {strings.ToUpper, [4]int{3, 3, 3, 3}},
		"starts in inlined code": {startsInlined, [4]int{3, 3, 3, 3}},
	} {
		enter := func(ctx context.Context) (context.Context, error) { return labels.EnterFor(ctx, c.fn) }
		for from, want := range c.want {
			if got := outcome(t, enter, from); got != want {
				t.Errorf("%s from ring %d: got %d, want %d", name, from, got, want)
			}
		}
	}
}

func TestCodeWithNoTrueNameIsRefused(t *testing.T) {
	root := codering.StartSubsession(t.Context(), 0)
	check := func(name, want string, ctx context.Context, err error) {
		if err == nil || !strings.Contains(err.Error(), want) || codering.Effective(ctx, 3) != 3 {
			t.Errorf("%s: ring %d, error %v", name, codering.Effective(ctx, 3), err)
		}
	}
	func() {
		ctx, err := labels.Enter(root)
		check("Enter in a literal", "function literal", ctx, err)
	}()
	for range strings.Lines("one") {
		ctx, err := labels.Enter(root)
		check("Enter in an iterator's body", "function literal", ctx, err)
	}
	for name, c := range map[string]struct {
		fn   any
		want string
	}{
		"literal":          {func() {}, "function literal"},
		"method value":     {opener(&box{}).open, "stands in for a method"},
		"interface method": {opener.open, "stands in for a method"},
		"nil":              {nil, "needs a function"},
		"nil function":     {entry(nil), "needs a function"},
		"value":            {box{}, "needs a function"},
	} {
		ctx, err := labels.EnterFor(root, c.fn)
		check(name, c.want, ctx, err)
	}
}

func TestDenialNamesTheCode(t *testing.T) {
	_, err := gate(t.Context())
	if err == nil || !strings.HasPrefix(err.Error(), "access denied: ring 3 may not enter ") ||
		!strings.HasSuffix(err.Error(), "codering_test.gate, which is a gate (0, 2)") {
		t.Error(err)
	}
}

func TestContext(t *testing.T) {
	none := t.Context()
	one := codering.StartSubsession(none, 1)
	for name, c := range map[string]struct {
		ctx  context.Context
		want int
	}{
		"no ring":                     {none, 3},
		"started":                     {one, 1},
		"detached":                    {context.WithoutCancel(one), 1},
		"started past the last ring":  {codering.StartSubsession(none, 9), 3},
		"started in a negative ring":  {codering.StartSubsession(none, -1), 3},
		"started again":               {codering.StartSubsession(one, 0), 1},
		"started again from negative": {codering.StartSubsession(codering.StartSubsession(none, -1), 0), 3},
		"downgraded":                  {codering.Downgrade(one, 2), 2},
		"downgraded in vain":          {codering.Downgrade(one, 0), 1},
		"downgraded from no ring":     {codering.Downgrade(none, 0), 3},
		"downgraded to negative":      {codering.Downgrade(one, -1), 3},
	} {
		if got := codering.Effective(c.ctx, 3); got != c.want {
			t.Errorf("%s: got ring %d, want %d", name, got, c.want)
		}
	}
}

func BenchmarkEnter(b *testing.B) {
	ctx := codering.StartSubsession(b.Context(), 2)
	for b.Loop() {
		if _, err := gate(ctx); err != nil {
			b.Fatal(err)
		}
	}
}

package codering

import (
	"context"
	"testing"
)

func thirdParty(context.Context) {}

func TestACompartmentIsLentToNobody(t *testing.T) {
	const code = ":function:github.com/scuta-dbproxy/scuta-dbproxy/ringauth/codering.thirdParty"
	shop := InCompartment(StartSubsession(t.Context(), 2), "shop")
	for label, want := range map[string]string{"3/forms": "forms", "3": "", "inherit": "shop", "gate(0, 3)": "", "1/forms": ""} {
		labels, err := Parse("labels", []byte("last ring: 3\n"+label+code))
		if err != nil {
			t.Fatal(err)
		}
		ctx, _ := labels.EnterFor(shop, thirdParty) // ring 1 refuses the call
		if got := Compartment(ctx); got != want {
			t.Errorf("EnterFor code labelled %s: got %q, want %q", label, got, want)
		}
	}
	for _, ctx := range []context.Context{Downgrade(shop, 2), StartSubsession(shop, 2), InCompartment(shop, "")} {
		if Compartment(ctx) != "" || Effective(ctx, 3) != 2 {
			t.Errorf("got %d/%s, want ring 2 and no compartment", Effective(ctx, 3), Compartment(ctx))
		}
	}
}

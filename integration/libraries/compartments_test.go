package libraries

import (
	"context"
	"testing"

	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
	"github.com/scuta-dbproxy/scuta-dbproxy/ringauth/codering"
)

func TestCompartments(t *testing.T) {
	testbed.EachModeOf(t, []testbed.Flavor{testbed.MySQL}, func(t *testing.T, s *testbed.Server, mode testbed.Mode) {
		rings := testbed.WriteFile(t, "rings.conf", "[dbuser]\n0:ALL:*:*\n3/shop:SELECT:secrets:*\n3:SELECT:projects:*\n")
		s.Reset(t)
		s.Load(t)
		s.Apply(t, rings)
		proxy := s.Serve(t, testbed.Config{Mode: mode, Rings: rings})
		runPHP(t, phpTest("compartments.php"), testbed.Port(proxy.Addr), testbed.User+".0", testbed.Password, testbed.Database)

		const secret = "SELECT COUNT(*) FROM secrets"
		db := openRings(t, proxy, "0")
		db.SetMaxOpenConns(1)
		last := codering.StartSubsession(t.Context(), lastRing)
		shop, forms := codering.InCompartment(last, "shop"), codering.InCompartment(last, "my forms*/")
		read, err := db.PrepareContext(shop, secret)
		check(t, err)
		defer read.Close()
		for _, ctx := range []context.Context{shop, forms, last, shop} {
			want := 1142
			if ctx == shop {
				want = 0
			}
			text := db.QueryRowContext(ctx, secret).Scan(new(int))
			prepared := read.QueryRowContext(ctx).Scan(new(int))
			if testbed.ErrorNumber(text) != want || testbed.ErrorNumber(prepared) != want {
				t.Errorf("in %q: got %v and, prepared, %v; want error %d", codering.Compartment(ctx), text, prepared, want)
			}
		}
		_, err = db.PrepareContext(forms, secret)
		if testbed.ErrorNumber(err) != 1142 {
			t.Errorf("another compartment prepared the statement: %v", err)
		}
	})
}

package judge

import (
	"strconv"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/maypok86/otter/v2"

	"github.com/scuta-dbproxy/scuta-dbproxy/sqlcheck/internal/analysis"
)

func TestCacheIsBoundedAndKeepsWhatIsUsed(t *testing.T) {
	var c cache
	app, hot, n := setting{database: "app"}, []byte("SELECT 1"), &needs{Result: &analysis.Result{}}
	c.put(app, hot, n)
	padding := strings.Repeat(" ", 4096)
	for i := range 10_000 {
		c.put(app, []byte(padding+strconv.Itoa(i)), n)
		if c.get(app, hot) != n {
			t.Fatalf("the hot shape was lost after %d others", i)
		}
	}
	if held := (len(c.young) + len(c.old)) * len(padding); held > 2*generationSize {
		t.Errorf("the cache holds %d bytes", held)
	}
}

// BenchmarkCacheHit reports the time of a hit over that of otter's, from one run.
func BenchmarkCacheHit(b *testing.B) {
	var ours cache
	theirs := otter.Must(&otter.Options[cacheKey, *needs]{
		MaximumWeight: 2 * generationSize,
		Weigher:       func(key cacheKey, n *needs) uint32 { return uint32(len(key.shape) + n.Size()) },
	})
	app, n := setting{database: "app"}, &needs{Result: &analysis.Result{}}
	shapes := make([][]byte, 256)
	for i := range shapes {
		shapes[i] = []byte("SELECT title , deadline FROM projects" + strconv.Itoa(i) + " WHERE id = 1")
		ours.put(app, shapes[i], n)
		theirs.Set(cacheKey{app, string(shapes[i])}, n)
	}

	const hits = 1_000_000
	start := time.Now()
	for i := range hits {
		shape := shapes[i%len(shapes)]
		theirs.GetIfPresent(cacheKey{app, unsafe.String(&shape[0], len(shape))})
	}
	otterHit := time.Since(start).Seconds() / hits
	for i := 0; b.Loop(); i++ {
		ours.get(app, shapes[i%len(shapes)])
	}
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/otterHit, "of-otter")
}

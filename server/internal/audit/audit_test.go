package audit

import (
	"bufio"
	"encoding/json"
	"io"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestFloodNeitherBlocksNorGoesUncounted(t *testing.T) {
	reader, writer := io.Pipe() // nobody reads it until the flood is over
	log := New(writer)
	const flood = 3 * queueSize
	for range flood {
		log.Add(Event{Event: Denied})
	}

	var written, reported uint64
	for lines := bufio.NewScanner(reader); written+reported < flood && lines.Scan(); {
		var e Event
		if err := json.Unmarshal(lines.Bytes(), &e); err != nil {
			t.Fatal(err)
		}
		if reported += e.Count; e.Event == Denied {
			written++
		}
	}
	log.Close()
	if written < queueSize || reported != log.Dropped() || written+reported != flood {
		t.Errorf("%d written, %d reported as dropped, %d counted", written, reported, log.Dropped())
	}
}

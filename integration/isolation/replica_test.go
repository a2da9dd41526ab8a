package isolation

import (
	"fmt"

	raw "github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/rawclient"
	"github.com/scuta-dbproxy/scuta-dbproxy/integration/internal/testbed"
)

// onReplica sends requests through a second proxy of the twin's first server, and returns
// their replies. It sends none once the twin has left that server or is locked out of it.
func (w *twin) onReplica(requests ...string) answer {
	if len(w.databases) > 1 || w.lockedOut {
		return answer{}
	}
	if w.replica == nil {
		w.replica = testbed.Serve(w.t, w.databases[0].server.Addr, w.config)
	}
	w.query("COMMIT") // DDL would wait for an open transaction
	client, err := raw.Connect(w.replica.Addr, raw.Login{User: w.name + ".0", Password: testbed.Password, Database: w.name})
	if err != nil {
		w.t.Fatalf("logging in to the replica: %v", err)
	}
	defer client.Close()
	client.Exec(w.t, "SET lock_wait_timeout = 1")
	var all answer
	for _, request := range requests {
		all.reply = client.Do(raw.Query(request))
		all.text += w.anonymous(fmt.Sprintf("%q, %v\n", all.reply, all.reply.Err))
	}
	return all
}

// createAsSibling has another compartment create a table, and insert a value that differs between the twins.
func (w *twin) createAsSibling(name string) answer {
	comment := inCompartmentComment(siblingCompartment)
	secret := w.databases[0].contents.value(name, "pin", 0)
	return w.onReplica(
		fmt.Sprintf("%sCREATE TABLE %s (id INT, pin INT) ENGINE = MyISAM", comment, name),
		fmt.Sprintf("%sINSERT INTO %s (pin) VALUES (%s)", comment, name, secret))
}

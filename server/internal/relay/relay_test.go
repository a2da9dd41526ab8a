package relay

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/scuta-dbproxy/scuta-dbproxy/server/internal/wire"
)

// peer gives its input in pieces of a size, and keeps what it is sent.
type peer struct {
	in    []byte
	piece int
	bytes.Buffer
}

func (p *peer) Read(buf []byte) (int, error) {
	if len(p.in) == 0 {
		return 0, io.EOF
	}
	n := copy(buf[:min(len(buf), p.piece)], p.in)
	p.in = p.in[n:]
	return n, nil
}

// frame numbers payloads from a sequence on, leaving out those that are nil.
func frame(sequence uint8, payloads ...[]byte) []byte {
	var out peer
	conn := wire.NewConn(&out)
	conn.Sequence = sequence
	for _, payload := range payloads {
		if payload != nil {
			_ = conn.Write(wire.NewMessage(payload...)) // a buffer takes everything
		}
	}
	return out.Bytes()
}

const (
	inTransaction = mysql.SERVER_STATUS_IN_TRANS
	more          = mysql.SERVER_MORE_RESULTS_EXISTS
)

var (
	column  = []byte("\x03def and so on")
	row     = []byte("\x01a")
	failure = wire.Errorf(1142, "denied").Encode().Payload()
)

func ok(status uint16) []byte { return wire.EncodeOK(status).Payload() }

type reply struct {
	name    string
	form    Form
	packets [][]byte
	want    Outcome
}

// replies lists every shape of reply, in one of the two EOF modes.
func replies(deprecateEOF bool) []reply {
	end := func(status uint16) []byte {
		if deprecateEOF {
			return append([]byte{0xfe, 0xfc, 1, 2, 0, byte(status), byte(status >> 8), 0, 0}, "with session state, past nine bytes"...)
		}
		return []byte{0xfe, 0, 0, byte(status), byte(status >> 8)}
	}
	eof := func(status uint16) []byte {
		if deprecateEOF {
			return nil
		}
		return end(status)
	}
	status := func(s uint16) Outcome { return Outcome{Status: s, HasStatus: true} }
	afterColumns := func(o Outcome) Outcome { o.HasStatus = !deprecateEOF; return o }
	prepared := func(columns, parameters byte) []byte {
		return []byte{0, 7, 0, 0, 0, columns, 0, parameters, 0, 0, 0, 0}
	}
	const cursor, out = mysql.SERVER_STATUS_CURSOR_EXISTS, mysql.SERVER_PS_OUT_PARAMS
	afterOut := uint16(0) // MySQL leaves the flag out of the old EOF
	if deprecateEOF {
		afterOut = more
	}

	all := []reply{
		{"OK", Single, [][]byte{ok(inTransaction)}, status(inTransaction)},
		{"statistics", Single, [][]byte{[]byte("Uptime: 1")}, Outcome{}},
		{"option set", Single, [][]byte{end(0)}, Outcome{}},
		{"no rows changed", Results, [][]byte{ok(0)}, status(0)},
		{"empty set", Results, [][]byte{{1}, column, eof(0), end(0)}, status(0)},
		{"rows that look like other packets", Results, [][]byte{{2}, column, column, eof(0), {0, 0}, {0xfb, 0xfb}, row, end(inTransaction)}, status(inTransaction)},
		{"300 columns", Results, slices.Concat([][]byte{{0xfc, 44, 1}}, slices.Repeat([][]byte{column}, 300), [][]byte{eof(0), end(0)}), status(0)},
		{"error among the rows", Results, [][]byte{{1}, column, eof(0), row, failure}, afterColumns(Outcome{Error: 1142})},
		{"several results", Results, [][]byte{ok(more), {1}, column, eof(more), row, end(more), ok(0)}, status(0)},
		{"error in a later result", Results, [][]byte{ok(more), failure}, Outcome{Error: 1142, Status: more, HasStatus: true}},
		{"OUT parameters", Results, [][]byte{{1}, column, eof(out | more), row, end(afterOut), ok(0)}, status(0)},
		{"stray cursor flag", Results, [][]byte{{1}, column, eof(cursor), row, end(0)}, status(0)},
		{"cursor opened", Cursor, [][]byte{{1}, column, end(cursor)}, status(cursor)},
		{"cursor not opened", Cursor, [][]byte{{1}, column, eof(0), row, end(0)}, status(0)},
		{"fetch", Rows, [][]byte{row, row, end(cursor)}, status(cursor)},
		{"empty fetch", Rows, [][]byte{end(0)}, status(0)},
		{"prepared, bare", Prepared, [][]byte{prepared(0, 0)}, Outcome{Statement: 7}},
		{"prepared, parameters", Prepared, [][]byte{prepared(0, 1), column, eof(0)}, Outcome{Statement: 7, Parameters: 1}},
		{"prepared, both", Prepared, [][]byte{prepared(2, 1), column, eof(0), column, column, eof(0)}, Outcome{Statement: 7, Parameters: 1}},
	}
	for form := Single; form <= Prepared; form++ {
		all = append(all, reply{fmt.Sprint("error for form ", form), form, [][]byte{failure}, Outcome{Error: 1142}})
	}
	return all
}

func exchange(form Form, deprecateEOF bool, fromClient, fromUpstream []byte, piece int) (client, upstream *peer, sequence uint8, o Outcome, err error) {
	client, upstream = &peer{in: fromClient, piece: piece}, &peer{in: fromUpstream, piece: piece}
	conn := wire.NewConn(client)
	conn.Sequence = 1
	flags := map[bool]wire.Capabilities{true: wire.DeprecateEOF}[deprecateEOF]
	o, err = Exchange(conn, wire.NewConn(upstream), wire.NewMessage(mysql.COM_QUERY), form, flags)
	return client, upstream, conn.Sequence, o, err
}

func TestEveryReplyIsForwardedWholeAndNoFurther(t *testing.T) {
	for _, deprecateEOF := range []bool{false, true} {
		for _, r := range replies(deprecateEOF) {
			stream := frame(1, r.packets...)
			for _, piece := range []int{1, 3, 7, 29, 1 << 20} {
				client, _, _, got, err := exchange(r.form, deprecateEOF, nil, slices.Concat(stream, frame(1, ok(0))), piece)
				if err != nil || got != r.want || !bytes.Equal(client.Bytes(), stream) {
					t.Errorf("%s (new EOF %v, pieces of %d): %+v, %v, %d of %d bytes", r.name, deprecateEOF, piece, got, err, client.Len(), len(stream))
				}
			}
		}
	}
}

func TestReplyCutAnywhereIsAFailure(t *testing.T) {
	for _, deprecateEOF := range []bool{false, true} {
		for _, r := range replies(deprecateEOF) {
			stream := frame(1, r.packets...)
			for cut := range min(len(stream), 200) {
				client, _, sequence, _, err := exchange(r.form, deprecateEOF, nil, stream[:cut], 16)
				broken, _ := errors.AsType[*Error](err)
				if broken == nil || !broken.Upstream {
					t.Fatalf("%s cut at %d: %v", r.name, cut, err)
				}
				sent, packets := client.Bytes(), 0
				for len(sent) >= wire.HeaderSize && len(sent) >= wire.HeaderSize+wire.PayloadLength(sent) {
					sent, packets = sent[wire.HeaderSize+wire.PayloadLength(sent):], packets+1
				}
				if broken.Clean != (len(sent) == 0) || broken.Clean && int(sequence) != packets+1 {
					t.Fatalf("%s cut at %d: clean %v with %d loose bytes, sequence %d after %d packets", r.name, cut, broken.Clean, len(sent), sequence, packets)
				}
			}
		}
	}
}

func TestLargeRows(t *testing.T) {
	exact := bytes.Repeat([]byte{0xfe}, wire.MaxPayload) // continued by an empty packet
	for _, large := range [][]byte{exact, append(slices.Clone(exact), 0xfe, 0, 0, 0, 0), append(slices.Clone(exact), failure...)} {
		stream := frame(1, []byte{1}, column, large, row, []byte{0xfe, 0, 0, 0, 0, 0, 0})
		if client, _, _, got, err := exchange(Results, true, nil, stream, 50_000); err != nil || got.Error != 0 || !bytes.Equal(client.Bytes(), stream) {
			t.Errorf("a row of %d bytes: %+v, %v, %d of %d bytes", len(large), got, err, client.Len(), len(stream))
		}
	}
}

func TestLocalFile(t *testing.T) {
	file, command := frame(2, []byte("a,b\n"), []byte("c,d\n"), []byte{}), frame(0, []byte{mysql.COM_QUERY})
	stream := slices.Concat(frame(1, []byte("\xfbrows.csv")), frame(5, ok(0)))
	client, upstream, _, _, err := exchange(Results, true, slices.Concat(file, command), stream, 1)
	if err != nil || !bytes.Equal(client.Bytes(), stream) || !bytes.Equal(upstream.Bytes(), slices.Concat(command, file)) {
		t.Errorf("%v: the upstream got %q", err, upstream.Bytes())
	}

	_, upstream, _, _, err = exchange(Results, true, frame(0, []byte("\x03SELECT 1")), stream, 1)
	if !errors.Is(err, wire.ErrOutOfOrder) || !bytes.Equal(upstream.Bytes(), command) {
		t.Errorf("a command in place of the file: %v; the upstream got %q", err, upstream.Bytes())
	}
}

func FuzzReply(f *testing.F) {
	for _, r := range replies(false) {
		f.Add(frame(1, r.packets...), uint8(r.form), false)
	}
	f.Fuzz(func(t *testing.T, stream []byte, form uint8, deprecateEOF bool) {
		if client, _, _, _, _ := exchange(Form(form%6), deprecateEOF, nil, stream, 5); !bytes.HasPrefix(stream, client.Bytes()) {
			t.Fatalf("forwarded %q", client.Bytes())
		}
	})
}

package wire

import (
	"bytes"
	"errors"
	"flag"
	"io"
	"runtime"
	"slices"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"
)

const compressedLimit = 1 << 20

var codecs = map[Capabilities]codec{Zlib: zlibCodec{}, Zstd: zstdCodec{}}

func compressedConn(flags Capabilities, in io.Reader, out io.Writer) *Conn {
	c := NewConn(struct {
		io.Reader
		io.Writer
	}{in, out})
	c.Compress(flags, func() int { return compressedLimit }, func() {})
	return c
}

func lengthBytes(n int) []byte { return []byte{byte(n), byte(n >> 8), byte(n >> 16)} }

func packetOf(sequence byte, payload []byte) []byte {
	return slices.Concat(lengthBytes(len(payload)), []byte{sequence}, payload)
}

func frameOf(sequence byte, inflated int, body []byte) []byte {
	return slices.Concat(lengthBytes(len(body)), []byte{sequence}, lengthBytes(inflated), body)
}

func TestFramesMayBeCutAnywhere(t *testing.T) {
	_ = flag.Set("rapid.seed", "1")
	rapid.Check(t, func(t *rapid.T) {
		flags := rapid.SampledFrom([]Capabilities{Zlib, Zstd}).Draw(t, "flags")
		payloads := rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 0, 300), 1, 5).Draw(t, "payloads")
		var packets, frames []byte
		for _, payload := range payloads {
			packets = append(packets, packetOf(rapid.Byte().Draw(t, "the client's own number"), payload)...)
		}
		var count byte
		for ; len(packets) > 0; count++ {
			n := rapid.IntRange(1, len(packets)).Draw(t, "cut")
			if rapid.Bool().Draw(t, "compressed") {
				frames = append(frames, frameOf(count, n, codecs[flags].deflate(nil, packets[:n]))...)
			} else {
				frames = append(frames, frameOf(count, 0, packets[:n])...)
			}
			packets = packets[n:]
		}

		var out bytes.Buffer
		c := compressedConn(flags, iotest.OneByteReader(bytes.NewReader(frames)), &out)
		for _, want := range payloads {
			got, err := c.Read(compressedLimit)
			if err != nil || !bytes.Equal(got.Payload(), want) {
				t.Fatalf("got %x and %v, want %x", got, err, want)
			}
		}
		// Both of the reply's numbers go on from the last frame's.
		err := c.WriteAll(NewMessage('a'), NewMessage('b'))
		want := frameOf(count, 0, slices.Concat(packetOf(count, []byte("a")), packetOf(count+1, []byte("b"))))
		if err != nil || !bytes.Equal(out.Bytes(), want) {
			t.Fatalf("replied %x and %v, want %x", out.Bytes(), err, want)
		}
	})
}

func TestPipelinedCommandsAreEachAnsweredFromFrameOne(t *testing.T) {
	command := frameOf(0, 0, packetOf(0, []byte("q")))
	var out bytes.Buffer
	c := compressedConn(Zlib, bytes.NewReader(bytes.Repeat(command, 3)), &out)
	for range 3 {
		c.Sequence = 0
		_, err := c.Read(compressedLimit)
		if err := errors.Join(err, c.Write(NewMessage('a'))); err != nil {
			t.Fatal(err)
		}
	}
	if err := c.WriteUnasked(packetOf(0, []byte("z"))); err != nil {
		t.Fatal(err)
	}
	want := append(bytes.Repeat(frameOf(1, 0, packetOf(1, []byte("a"))), 3), frameOf(0, 0, packetOf(0, []byte("z")))...)
	if !bytes.Equal(out.Bytes(), want) {
		t.Errorf("got %x, want %x", out.Bytes(), want)
	}
}

func TestADeadlineInAFrameLosesNothingAndRestHoldsNothing(t *testing.T) {
	payload := bytes.Repeat([]byte("x"), 5000)
	packet := packetOf(0, payload)
	frames := frameOf(0, 0, packet)
	c := compressedConn(Zstd, iotest.TimeoutReader(bytes.NewReader(frames)), io.Discard)
	if _, err := c.Read(compressedLimit); !errors.Is(err, iotest.ErrTimeout) {
		t.Fatalf("got %v, want the timeout", err)
	}
	got, err := c.Read(compressedLimit)
	if err != nil || !bytes.Equal(got.Payload(), payload) {
		t.Fatalf("got %d bytes and %v", len(got), err)
	}
	c.Trim()
	stream := c.Stream.(*compressed)
	if stream.unread != nil || stream.borrowed != nil || len(stream.frames.buf)+len(c.buf) > 2*ownBufferSize {
		t.Error("the connection holds more than its own buffers between commands")
	}
}

func TestBadFramesAreRefusedInBoundedMemory(t *testing.T) {
	packet := packetOf(0, bytes.Repeat([]byte("x"), 200))
	// A zstd frame that asks for a window of 2 GiB, and then holds the packet as it is.
	hugeWindow := slices.Concat([]byte{0x28, 0xb5, 0x2f, 0xfd, 0, 21 << 3}, lengthBytes(len(packet)<<3|1), packet)
	for flags, codec := range codecs {
		body, bomb := codec.deflate(nil, packet), codec.deflate(nil, make([]byte, 8<<20))
		for name, test := range map[string]struct {
			frame []byte
			code  uint16
		}{
			"inflates past the limit":   {frameOf(0, MaxPayload, bomb)[:frameHeaderSize], 1153},
			"is longer than the limit":  {append(lengthBytes(MaxPayload), 0, 0, 0, 0), 1153},
			"is out of order":           {frameOf(3, len(packet), body), 1156},
			"is far larger than stated": {frameOf(0, 100, bomb), 1157},
			"is larger than stated":     {frameOf(0, len(packet)-1, body), 1157},
			"is smaller than stated":    {frameOf(0, len(packet)+1, body), 1157},
			"is cut short":              {frameOf(0, len(packet), body[:len(body)-1]), 1157},
			"is not compressed":         {frameOf(0, len(packet), packet), 1157},
			"asks for a huge window":    {frameOf(0, len(packet), hugeWindow), 1157},
		} {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, err := compressedConn(flags, bytes.NewReader(test.frame), io.Discard).Read(compressedLimit)
			runtime.ReadMemStats(&after)
			refusal, refused := errors.AsType[*FrameError](err)
			if !refused || refusal.Tell.Code != test.code {
				t.Errorf("%T, a frame that %s: got %v, want error %d", codec, name, err, test.code)
			}
			if used := after.TotalAlloc - before.TotalAlloc; used > 2*compressedLimit {
				t.Errorf("%T, a frame that %s: allocated %d bytes", codec, name, used)
			}
		}
	}
}

func TestWithInfoKeepsTheSessionState(t *testing.T) {
	for ok, want := range map[string]string{
		"\x00\x00\x00\x02\x00\x00\x00":               "\x00\x00\x00\x02\x00\x00\x00\x03new",
		"\x00\x00\x00\x02\x40\x00\x00\x01x\x02\x01z": "\x00\x00\x00\x02\x40\x00\x00\x03new\x02\x01z",
	} {
		if got := WithInfo(NewMessage([]byte(ok)...), "new").Payload(); string(got) != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func FuzzCompressed(f *testing.F) {
	packet := packetOf(0, bytes.Repeat([]byte("SELECT 1;"), 30))
	f.Add(frameOf(0, 0, packet))
	for _, codec := range codecs {
		f.Add(frameOf(0, len(packet), codec.deflate(nil, packet)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for flags := range codecs {
			message, err := compressedConn(flags, bytes.NewReader(data), io.Discard).Read(compressedLimit)
			if err != nil {
				continue
			}
			WithInfo(message, "text")
			var echo bytes.Buffer
			if err := compressedConn(flags, nil, &echo).Write(message); err != nil {
				t.Fatal(err)
			}
			again, err := compressedConn(flags, &echo, io.Discard).Read(compressedLimit)
			if err != nil || !bytes.Equal(again.Payload(), message.Payload()) {
				t.Fatalf("the message does not survive a round trip: %v", err)
			}
		}
	})
}

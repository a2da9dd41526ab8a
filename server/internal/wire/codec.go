package wire

import (
	"bytes"
	"errors"
	"io"
	"sync"

	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
)

// codec compresses single frames. All sessions share its state, which is made on first use.
// It always takes the fastest level, so that no client chooses how much of the proxy's time it gets.
type codec interface {
	// deflate appends the compressed contents to frame.
	deflate(frame, contents []byte) []byte
	// inflate fails unless the body fills contents exactly. It stops soon after they are full.
	inflate(contents, body []byte) error
}

var errWrongSize = errors.New("it does not have the size that its header gives")

type zlibCodec struct{}

type zlibWriter struct {
	*zlib.Writer
	frame []byte
}

type appender struct{ to *[]byte }

func (a appender) Write(p []byte) (int, error) {
	*a.to = append(*a.to, p...)
	return len(p), nil
}

var zlibWriters = sync.Pool{New: func() any {
	w, _ := zlib.NewWriterLevel(nil, zlib.BestSpeed) // fails only for an unknown level
	return &zlibWriter{Writer: w}
}}

func (zlibCodec) deflate(frame, contents []byte) []byte {
	w := zlibWriters.Get().(*zlibWriter)
	defer zlibWriters.Put(w)
	w.frame = frame
	w.Reset(appender{&w.frame})
	_, _ = w.Write(contents) // an appender does not fail
	_ = w.Close()
	frame, w.frame = w.frame, nil
	return frame
}

type zlibReader struct {
	body     bytes.Reader
	inflater io.Reader // nil until a body has had a valid start
}

var zlibReaders = sync.Pool{New: func() any { return new(zlibReader) }}

func (r *zlibReader) start(body []byte) error {
	r.body.Reset(body)
	if r.inflater != nil {
		return r.inflater.(zlib.Resetter).Reset(&r.body, nil)
	}
	inflater, err := zlib.NewReader(&r.body)
	if err == nil {
		r.inflater = inflater
	}
	return err
}

func (zlibCodec) inflate(contents, body []byte) error {
	r := zlibReaders.Get().(*zlibReader)
	defer zlibReaders.Put(r)
	defer r.body.Reset(nil)
	if err := r.start(body); err != nil {
		return err
	}
	if _, err := io.ReadFull(r.inflater, contents); err != nil {
		return err
	}
	// Reading on to the end verifies the checksum.
	n, err := r.inflater.Read(make([]byte, 1))
	switch {
	case n > 0 || err == nil:
		return errWrongSize
	case errors.Is(err, io.EOF):
		return nil
	default:
		return err
	}
}

type zstdCodec struct{}

// The constructors fail only for options that are not valid.
var (
	zstdEncoder = sync.OnceValue(func() *zstd.Encoder {
		encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(sharedBufferSize), zstd.WithEncoderCRC(false))
		return encoder
	})
	// No frame has use for a window that is larger than the largest frame.
	zstdDecoder = sync.OnceValue(func() *zstd.Decoder {
		decoder, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecodeAllCapLimit(true),
			zstd.WithDecoderMaxWindow(MaxPayload+1), zstd.WithDecoderMaxMemory(MaxPayload+1))
		return decoder
	})
)

func (zstdCodec) deflate(frame, contents []byte) []byte {
	return zstdEncoder().EncodeAll(contents, frame)
}

func (zstdCodec) inflate(contents, body []byte) error {
	inflated, err := zstdDecoder().DecodeAll(body, contents[:0:len(contents)])
	if err != nil {
		return err
	}
	if len(inflated) != len(contents) {
		return errWrongSize
	}
	copy(contents, inflated) // in case the decoder has moved them
	return nil
}

// Package proxyheader reads the header of the PROXY protocol, by which a load balancer names its client.
//
// go-proxyproto alone refuses some headers that the specification allows (long ones, split ones, and
// those of no address family), and reads past a header's end. So it only parses the text of version 1.
package proxyheader

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"

	"github.com/pires/go-proxyproto"
)

const (
	signatureSize = 12 // of version 2; no header of either version is shorter
	maxTextSize   = 107

	// Version 2's byte of version and command.
	commandLocal = 0x20
	commandProxy = 0x21

	// The halves of its byte of family and transport.
	familyIPv4, familyIPv6, familyUnix      = 1, 2, 3
	transportUnspecified, transportDatagram = 0, 2
)

// Read reads one header, and not a byte more, in constant memory. The address is the zero one if the
// header names no IP client, as for the balancer's own checks. The error is [io.EOF] only if r is empty.
func Read(r io.Reader) (netip.AddrPort, error) {
	start := make([]byte, signatureSize, maxTextSize)
	_, err := io.ReadFull(r, start)
	var client netip.AddrPort
	switch {
	case err != nil:
		return client, err
	case bytes.Equal(start, proxyproto.SIGV2):
		client, err = readBinary(r)
	case bytes.HasPrefix(start, []byte("PROXY ")):
		client, err = readText(r, start)
	default:
		err = errors.New("the connection does not start with one")
	}
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return client, err
}

func readText(r io.Reader, line []byte) (netip.AddrPort, error) {
	next := make([]byte, 1)
	for !bytes.Contains(line, []byte("\n")) {
		if len(line) == maxTextSize {
			return netip.AddrPort{}, fmt.Errorf("it is longer than %d bytes", maxTextSize)
		}
		if _, err := io.ReadFull(r, next); err != nil {
			return netip.AddrPort{}, err
		}
		line = append(line, next...)
	}
	header, err := proxyproto.Read(bufio.NewReaderSize(bytes.NewReader(line), maxTextSize))
	if err != nil {
		return netip.AddrPort{}, err
	}
	client, _ := header.SourceAddr.(*net.TCPAddr)
	return client.AddrPort(), nil
}

func readBinary(r io.Reader) (client netip.AddrPort, err error) {
	var head struct {
		Command, Protocol byte
		Size              uint16
	}
	if err := binary.Read(r, binary.BigEndian, &head); err != nil {
		return client, err
	}
	body := &io.LimitedReader{R: r, N: int64(head.Size)}
	family, transport := head.Protocol>>4, head.Protocol&0xf
	switch {
	case head.Command == commandLocal: // whatever follows is to be ignored
	case head.Command != commandProxy:
		err = fmt.Errorf("its version and command, %#x, are unknown", head.Command)
	case family > familyUnix || transport > transportDatagram:
		err = fmt.Errorf("its family and transport, %#x, are unknown", head.Protocol)
	case transport == transportUnspecified:
	case family == familyIPv4:
		client, err = readAddresses(body, net.IPv4len)
	case family == familyIPv6:
		client, err = readAddresses(body, net.IPv6len)
	}
	if err == nil {
		_, err = io.CopyN(io.Discard, body, body.N)
	}
	return client, err
}

// readAddresses reads two addresses and then their ports, and returns the first of each.
func readAddresses(r io.Reader, size int) (netip.AddrPort, error) {
	block := make([]byte, 2*size+4)
	if _, err := io.ReadFull(r, block); err != nil {
		return netip.AddrPort{}, fmt.Errorf("its addresses are cut short: %w", err)
	}
	ip, _ := netip.AddrFromSlice(block[:size])
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(block[2*size:])), nil
}

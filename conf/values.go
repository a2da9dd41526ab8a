package conf

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/scuta-dbproxy/scuta-dbproxy/internal/ring"
)

type parser = func(*Settings, string) error

func text(field func(*Settings) *string) parser {
	return func(s *Settings, value string) error {
		*field(s) = value
		return nil
	}
}

func choice(field func(*Settings) *string, choices ...string) parser {
	return func(s *Settings, value string) error {
		*field(s) = strings.ToLower(value)
		if !slices.Contains(choices, *field(s)) {
			return fmt.Errorf("use one of %s", strings.Join(choices, ", "))
		}
		return nil
	}
}

func boolean(field func(*Settings) *bool) parser {
	return func(s *Settings, value string) (err error) {
		*field(s), err = strconv.ParseBool(value)
		if err != nil {
			return errors.New("use true or false")
		}
		return nil
	}
}

func number(field func(*Settings) *int) parser {
	return func(s *Settings, value string) (err error) {
		*field(s), err = strconv.Atoi(value)
		if err != nil || *field(s) < 0 {
			return errors.New("use a whole number, 0 or more")
		}
		return nil
	}
}

func duration(field func(*Settings) *time.Duration) parser {
	return func(s *Settings, value string) (err error) {
		*field(s), err = time.ParseDuration(value)
		if err != nil || *field(s) < 0 {
			return errors.New("use a time with its unit, such as 500ms, 30s or 8h")
		}
		return nil
	}
}

func address(field func(*Settings) *string) parser {
	return func(s *Settings, value string) error {
		*field(s) = value
		return checkAddress(value)
	}
}

// SplitAddress tells a socket's path, which has a slash or starts with unix:, from host:port.
func SplitAddress(address string) (network, rest string) {
	if path, unix := strings.CutPrefix(address, "unix:"); unix || strings.Contains(address, "/") {
		return "unix", path
	}
	return "tcp", address
}

func checkAddress(value string) error {
	if strings.Contains(value, "@") && value[0] != '/' || strings.Contains(value, "://") {
		return errors.New("use host:port or a socket's path, and not a URL or a DSN")
	}
	if network, _ := SplitAddress(value); network == "unix" {
		return nil
	}
	_, port, err := net.SplitHostPort(value)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return errors.New("use host:port, such as 127.0.0.1:3306, or a socket's path")
	}
	return nil
}

// list splits a value at its commas.
func list(value string) []string {
	items := strings.Split(value, ",")
	for i := range items {
		items[i] = strings.TrimSpace(items[i])
	}
	return items
}

func parseListen(s *Settings, value string) error {
	s.Listen = list(value)
	for _, item := range s.Listen {
		if err := checkAddress(item); err != nil {
			return err
		}
	}
	return nil
}

func parseMode(s *Settings, value string) error {
	var mode string
	err := choice(func(*Settings) *string { return &mode }, "reconnect", "parse")(s, value)
	s.ParseMode = mode == "parse"
	return err
}

func parseRing(value string) (int, error) {
	parsed, err := strconv.ParseUint(value, 10, 8)
	if err != nil || parsed > ring.Max {
		return 0, fmt.Errorf("use a ring from 0 to %d", ring.Max)
	}
	return int(parsed), nil
}

func parseRingOption(s *Settings, value string) (err error) {
	s.Ring, err = parseRing(value)
	return err
}

func parseCompartments(s *Settings, value string) error {
	s.Compartments = strings.Join(list(value), "+")
	if !ring.Compartments(s.Compartments).Valid() {
		return fmt.Errorf("a compartment has 1 to %d of A-Z, a-z, 0-9, _, . and -", ring.MaxCompartmentName)
	}
	return nil
}

func parseDefaultRing(s *Settings, value string) (err error) {
	switch strings.ToLower(value) {
	case "last":
		s.DefaultRing = LastRing
	case "deny":
		s.DefaultRing = Deny
	default:
		s.DefaultRing, err = parseRing(value)
		if err != nil {
			return fmt.Errorf("%w, last or deny", err)
		}
	}
	return nil
}

func parseRingLimits(s *Settings, value string) error {
	s.MaxRingSessions = map[int]int{}
	for _, item := range list(value) {
		ringText, limitText, _ := strings.Cut(item, "=")
		ring, ringErr := parseRing(strings.TrimSpace(ringText))
		limit, limitErr := strconv.Atoi(strings.TrimSpace(limitText))
		if _, twice := s.MaxRingSessions[ring]; ringErr != nil || limitErr != nil || limit < 0 || twice {
			return errors.New("use RING=SESSIONS once for each ring, as in 3=100,2=50")
		}
		s.MaxRingSessions[ring] = limit
	}
	return nil
}

var sizePattern = regexp.MustCompile(`(?i)^(\d{1,10}) ?(?:([KMG])(?:i?B)?|B)?$`)

func parseMaxPacket(s *Settings, value string) error {
	var size int64
	if m := sizePattern.FindStringSubmatch(value); m != nil {
		size, _ = strconv.ParseInt(m[1], 10, 64) // the pattern admits only what fits
		size = min(size, 1<<31) << map[string]int{"K": 10, "M": 20, "G": 30}[strings.ToUpper(m[2])]
	}
	if size < 1<<10 || size > 1<<30 {
		return errors.New("use a size from 1KiB to 1GiB, such as 64MiB")
	}
	s.MaxPacket = int(size)
	return nil
}

func parseNetworks(s *Settings, value string) error {
	for _, item := range list(value) {
		network, err := netip.ParsePrefix(item)
		if single, singleErr := netip.ParseAddr(item); singleErr == nil {
			network, err = single.Unmap().Prefix(single.Unmap().BitLen())
		}
		if err != nil {
			return errors.New("use IP addresses or CIDR ranges, such as 10.0.0.0/24")
		}
		s.ProxyProtocolFrom = append(s.ProxyProtocolFrom, network)
	}
	return nil
}

package fetch

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

const (
	newestVersion = 2
	// A cache gets this long for each PDU of an answer, and for all of them.
	pduTimeout    = 30 * time.Second
	answerTimeout = 10 * time.Minute
)

// timers has the intervals of RFC 8210, section 6.
type timers struct{ refresh, retry, expire time.Duration }

var (
	defaultTimers = timers{time.Hour, 10 * time.Minute, 2 * time.Hour}
	longestTimers = timers{24 * time.Hour, 2 * time.Hour, 48 * time.Hour}
)

// errSessionMismatch says that we and the cache differ on the session ID, so that all data from it must go (section 5.1).
var errSessionMismatch = errors.New("the session ID has changed")

// cacheInstance is one run of a cache. Session IDs can be compared only within one version (section 5.1).
type cacheInstance struct {
	address string
	version uint8
	id      uint16
}

func (c cacheInstance) succeeds(earlier cacheInstance) bool {
	return c.address == earlier.address && c.version == earlier.version && c.id != earlier.id
}

// rtrSession is one connection to a cache. It starts with a Reset Query even if it follows another, since a
// cache that has restarted may have the same session ID and serial number for other data.
type rtrSession struct {
	conn       net.Conn
	in         *bufio.Reader
	maxEntries int
	// latest has the bytes of the PDU that is being worked on, for an Error Report.
	latest []byte

	version uint8
	// agreed is true once the cache has answered in the version.
	agreed bool
	timers timers

	// data is nil until the first answer, and after a Cache Reset.
	data *rpki.Data
	// id is absent until a Reset Query is answered, since that answer may bring any ID (section 5.5).
	id         bgp.Optional[uint16]
	serial     uint32
	notified   bool
	sawOldASPA bool
}

func newRTRSession(conn net.Conn, version uint8, maxEntries int) *rtrSession {
	return &rtrSession{
		conn:       conn,
		in:         bufio.NewReaderSize(conn, maxPDULen),
		maxEntries: maxEntries,
		version:    version,
		timers:     defaultTimers,
	}
}

func (s *rtrSession) instance(address string) cacheInstance {
	return cacheInstance{address, s.version, s.id.Value}
}

func (s *rtrSession) send(p pdu) error {
	_ = s.conn.SetWriteDeadline(time.Now().Add(pduTimeout)) // It fails only if the write will.
	_, err := s.conn.Write(p.appendTo(nil))
	return err
}

// reportFault tells the cache what is wrong, if that is its doing.
func (s *rtrSession) reportFault(err error) {
	if f, ok := errors.AsType[fault](err); ok {
		_ = s.send(errorReportOf(s.version, f, s.latest)) // The connection is about to be closed anyway.
	}
}

// read returns the next PDU, or an error for an Error Report. It gives up at a deadline.
func (s *rtrSession) read(deadline time.Time) (pdu, error) {
	_ = s.conn.SetReadDeadline(deadline) // It fails only if the read will.
	p, raw, err := readPDU(s.in)
	s.latest = raw
	switch {
	case err != nil && p.kind == pduErrorReport:
		// An Error Report is never answered with another (section 5.11), so this is no fault.
		return p, errors.New("the cache sent an Error Report that cannot be read")
	case err != nil:
		return p, err
	case p.kind == pduErrorReport:
		return p, p.errorReport()
	case !s.agreed && p.kind == pduSerialNotify: // Its version does not count yet (section 7).
	case !s.agreed && p.version <= s.version:
		s.version = p.version
		s.agreed = true
	case !s.agreed:
		return p, fault{codeUnsupportedVersion, fmt.Errorf("a query of version %d was answered in version %d", s.version, p.version)}
	case p.version != s.version:
		return p, fault{codeUnexpectedVersion, fmt.Errorf("a PDU has version %d, where %d was agreed", p.version, s.version)}
	case p.hasSessionID() && s.id.Present && p.field != s.id.Value:
		return p, corrupt("%w from %d to %d", errSessionMismatch, s.id.Value, p.field)
	}
	return p, nil
}

// sync asks for what has changed, and applies it to the session's data.
func (s *rtrSession) sync() error {
	query := pdu{version: s.version, kind: pduResetQuery}
	if s.data != nil {
		query = pdu{s.version, pduSerialQuery, s.id.Value, binary.BigEndian.AppendUint32(nil, s.serial)}
	}
	s.notified = false
	if err := s.send(query); err != nil {
		return err
	}
	end := time.Now().Add(pduTimeout)
	for {
		p, err := s.read(end)
		reported, isReported := errors.AsType[reportedError](err)
		switch {
		case isReported && reported.code == codeCorruptData && query.kind == pduSerialQuery:
			// This is how a cache says that the query's session ID is not its own.
			return fmt.Errorf("%w, it seems: %w", errSessionMismatch, err)
		case err != nil:
			return err
		case p.kind == pduSerialNotify:
			// The cache may have put its answer together before this news.
			s.notified = s.agreed
		case p.kind == pduCacheReset && s.data != nil:
			s.data = nil
			s.id = bgp.Optional[uint16]{}
			return s.sync()
		case p.kind != pduCacheResponse:
			return corrupt("a query was answered with a PDU of type %d", p.kind)
		default:
			s.id = bgp.Some(p.field)
			return s.readAnswer()
		}
	}
}

// readAnswer reads what follows a Cache Response.
func (s *rtrSession) readAnswer() error {
	builder := rpki.NewBuilder(s.data, s.maxEntries)
	changes := 0
	for end := time.Now().Add(answerTimeout); time.Now().Before(end); {
		p, err := s.read(time.Now().Add(pduTimeout))
		if errors.Is(err, io.EOF) {
			return io.ErrUnexpectedEOF
		} else if err != nil {
			return err
		}
		switch p.kind {
		case pduEndOfData:
			return s.finish(p, builder, changes > 0)
		case pduSerialNotify:
			s.notified = true
		case pduRouterKey: // It is for BGPsec.
		default:
			changes++
			err = s.change(builder, p)
		}
		if err != nil {
			return err
		}
	}
	return fmt.Errorf("an answer took more than %v", answerTimeout)
}

func (s *rtrSession) change(builder *rpki.Builder, p pdu) error {
	switch {
	case p.kind == pduIPv4Prefix || p.kind == pduIPv6Prefix:
		if err := builder.ChangeROA(p.roa()); err != nil {
			return fault{codeCorruptData, fmt.Errorf("a ROA is refused: %w", err)}
		}
		return nil
	case p.kind != pduASPA || s.version < 2:
		return fault{codeUnsupportedPDU, fmt.Errorf("an answer has a PDU of type %d", p.kind)}
	case p.isOldASPA():
		s.sawOldASPA = true
		return nil
	}
	customer, providers, err := p.aspa()
	if err != nil {
		return err
	}
	// An announcement replaces the customer's whole set.
	had := builder.RemoveProviders(customer)
	if len(providers) > 0 {
		return builder.AddProviders(customer, providers)
	}
	if !had {
		return fault{codeUnknownWithdrawal, fmt.Errorf("%w: the ASPA of AS%d", rpki.ErrUnknownWithdrawal, customer)}
	}
	return nil
}

func (s *rtrSession) finish(end pdu, builder *rpki.Builder, hasChanges bool) error {
	wantedLen := 16
	if s.version == 0 {
		wantedLen = 4
	}
	if len(end.body) != wantedLen {
		return corrupt("End of Data has the wrong length")
	}
	s.latest = nil // What fails from here on is not the fault of this PDU.
	if hasChanges || s.data == nil {
		data, err := builder.Build()
		if errors.Is(err, rpki.ErrUnknownWithdrawal) {
			return fault{codeUnknownWithdrawal, err}
		} else if err != nil {
			return fault{codeInternalError, err}
		}
		s.data = data
	}
	s.serial = binary.BigEndian.Uint32(end.body)
	if s.version > 0 {
		s.timers = timersOf(end.body[4:])
	}
	return nil
}

// timersOf reads the intervals of an End of Data, and asks again well before the data expires.
func timersOf(b []byte) timers {
	interval := func(i int, fallback, longest time.Duration) time.Duration {
		stated := time.Duration(binary.BigEndian.Uint32(b[4*i:])) * time.Second
		return min(cmp.Or(stated, fallback), longest)
	}
	expire := interval(2, defaultTimers.expire, longestTimers.expire)
	return timers{
		refresh: min(interval(0, defaultTimers.refresh, longestTimers.refresh), expire*3/4),
		retry:   interval(1, defaultTimers.retry, longestTimers.retry),
		expire:  expire,
	}
}

// awaitNotify waits until the cache says that it has news, or until a deadline.
func (s *rtrSession) awaitNotify(deadline time.Time) error {
	if s.notified {
		return nil
	}
	p, err := s.read(deadline)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil
	case err != nil:
		return err
	case p.kind != pduSerialNotify:
		return corrupt("a PDU of type %d came without a query", p.kind)
	default:
		return nil
	}
}

// Package audit gives the sessions in a file to package conformance. It tells the faults of a sender from those of the capture.
package audit

import (
	"errors"
	"io"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/conformance"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
)

// Report is the outcome for one session.
type Report struct {
	conformance.Detection
	// Connection counts the sessions of the file from 1, as they start.
	Connection int
	Router     event.Router
	Findings   []conformance.Finding
	// Hole describes the first place where the file lacks a part of the session, if there is one.
	Hole error
}

// File checks each session in a file, which it opens twice, and reports on it when it ends. The dialect is nil to detect it.
func File(open func() (io.ReadCloser, error), dialect *conformance.Dialect, report func(Report)) error {
	surveys := map[int]*conformance.Survey{}
	detections := map[int]conformance.Detection{}
	err := eachStep(open, func(s step) {
		switch s.Kind {
		case capture.Start:
			surveys[s.Conn] = new(conformance.Survey)
		case capture.Frame:
			surveys[s.Conn].Frame(s.seq, s.Data)
		case capture.End:
			detections[s.Conn] = surveys[s.Conn].Detect(dialect)
			delete(surveys, s.Conn)
		case capture.Damage:
		}
	})
	if err != nil {
		return err
	}

	sessions := map[int]*session{}
	return eachStep(open, func(s step) {
		if detection, isSurveyed := detections[s.Conn]; isSurveyed && s.Kind == capture.Start {
			sessions[s.Conn] = newSession(s, detection)
		}
		current := sessions[s.Conn]
		if current == nil { // The file has grown since it was surveyed.
			return
		}
		current.follow(s)
		if s.Kind == capture.End {
			report(current.Report)
			delete(sessions, s.Conn)
		}
	})
}

// session is one that is being checked.
type session struct {
	Report
	checker *conformance.Checker
	// lacksLatest is true if the file may lack what the router sent last.
	lacksLatest bool
}

var errMidStream = errors.New("the file starts in mid-session")

func newSession(start step, detection conformance.Detection) *session {
	s := &session{checker: conformance.NewChecker(detection.Dialect, start.Router, start.isOpening)}
	s.Detection = detection
	s.Connection = start.Conn + 1
	if !start.isOpening {
		s.Hole = errMidStream
	}
	return s
}

func (s *session) follow(step step) {
	switch step.Kind {
	case capture.Frame:
		if step.seq == 1 && bmp.TypeOf(step.Data) == bmp.TypeInitiation {
			s.Hole = nil // It lacks only the opening of the TCP connection.
		}
		s.lacksLatest = false
		s.checker.Frame(step.seq, step.Data)
	case capture.Damage:
		s.lacksLatest = true
		s.takeDamage(step)
	case capture.End:
		if step.ClosedByRouter && !s.lacksLatest {
			s.checker.Close()
		}
		s.Router = s.checker.Router()
		s.Findings = s.checker.Findings()
	case capture.Start:
	}
}

// takeDamage blames the sender only for a header that is wrong. A gap or a cut leaves a good header, or none.
func (s *session) takeDamage(step step) {
	if _, err := bmp.FrameLen(step.Data, maxMessageBytes); err != nil {
		s.checker.LoseFraming(step.seq, step.Data, step.Err)
		return
	}
	s.checker.LoseMessages()
	if s.Hole == nil {
		s.Hole = step.Err
	}
}

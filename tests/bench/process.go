package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

const pollInterval = 10 * time.Millisecond

// process is a running collector.
type process struct {
	address  string
	cmd      *exec.Cmd
	startLog string // These are the last lines up to the one that gave the address.
	idle     usage  // This is the usage when the process began to listen.

	// hasJournal is true if a stop does not wait for the records that are owed.
	hasJournal bool

	exited chan struct{}
	err    error // It is set before exited is closed.
}

type usage struct {
	cpu  time.Duration
	peak int64 // This is the most resident memory, in bytes.
}

// start runs cmd until its log matches listening, whose group is the address.
func start(cmd *exec.Cmd, listening *regexp.Regexp) (*process, error) {
	stderr, err := cmd.StderrPipe()
	if err != nil {
		return nil, err
	}
	if cmd.Stdout == nil {
		cmd.Stdout = cmd.Stderr // Benthos logs to standard output by default.
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &process{cmd: cmd, exited: make(chan struct{})}
	address := make(chan string, 1)
	go func() {
		defer close(p.exited)
		var tail []string
		for lines, announced := bufio.NewScanner(stderr), false; lines.Scan(); {
			tail = append(tail[max(0, len(tail)-10):], lines.Text())
			if m := listening.FindStringSubmatch(lines.Text()); m != nil && !announced {
				p.startLog = strings.Join(tail, "\n")
				address <- m[1]
				announced = true
			}
		}
		if err := cmd.Wait(); err != nil {
			p.err = fmt.Errorf("%s: %w:\n%s", cmd.Path, err, strings.Join(tail, "\n"))
		}
	}()
	select {
	case p.address = <-address:
		p.idle = p.usage()
		return p, nil
	case <-p.exited:
	case <-time.After(testenv.Patience):
		p.kill()
	}
	return nil, errors.Join(errors.New("the collector did not listen"), p.err)
}

// usage leaves out the CPU time of starting up. It is zero once the process has
// ended. The rusage of wait4 would not do: its peak includes the parent's.
func (p *process) usage() usage {
	dir := "/proc/" + strconv.Itoa(p.cmd.Process.Pid)
	stat, _ := os.ReadFile(dir + "/stat")
	fields := strings.Fields(string(stat)[strings.LastIndexByte(string(stat), ')')+1:])
	kilobytes, err := strconv.ParseInt(procField(dir+"/status", "VmHWM"), 10, 64)
	if err != nil || len(fields) < 13 {
		return usage{}
	}
	const tick = 10 * time.Millisecond // Linux counts CPU time in units of 1/USER_HZ.
	user, _ := strconv.Atoi(fields[11])
	system, _ := strconv.Atoi(fields[12])
	return usage{cpu: time.Duration(user+system)*tick - p.idle.cpu, peak: kilobytes << 10}
}

// awaitIdle returns when the process has used no CPU for a while.
func (p *process) awaitIdle() {
	awaitStandstill(200*time.Millisecond, func() int64 { return int64(p.usage().cpu) })
}

func awaitStandstill(interval time.Duration, progress func() int64) {
	for last := int64(-1); last != progress(); time.Sleep(interval) {
		last = progress()
	}
}

// stop ends the process with SIGINT, since pmbmpd ignores SIGTERM, and returns
// its last usage.
func (p *process) stop(ctx context.Context) (usage, error) {
	last := p.usage()
	_ = p.cmd.Process.Signal(os.Interrupt) // If it has ended, p.err says why.
	ctx, cancel := context.WithTimeout(ctx, testenv.Patience)
	defer cancel()
	for {
		select {
		case <-p.exited:
			return last, p.err
		case <-ctx.Done():
			return last, fmt.Errorf("waiting for the collector to exit: %w", ctx.Err())
		case <-time.After(pollInterval):
			if u := p.usage(); u.peak > 0 {
				last = u
			}
		}
	}
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill()
	<-p.exited
}

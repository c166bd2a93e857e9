package fleet

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// A Process is a program that can be killed and started again with the same line.
type Process struct {
	Name string
	// Address is where it listens, and Dir where it keeps its data.
	Address, Dir string
	// Command and Env may be changed between runs. Env adds to this process's.
	Command, Env []string
	// LogFile gathers the output of all its runs.
	LogFile string

	cmd   *exec.Cmd
	ended chan struct{}
	peak  int64
}

// Start runs the program, which must not be running.
func (p *Process) Start() error {
	log, err := os.OpenFile(p.LogFile, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd, ended := exec.Command(p.Command[0], p.Command[1:]...), make(chan struct{})
	cmd.Stdout, cmd.Stderr, cmd.Env, cmd.SysProcAttr = log, log, append(os.Environ(), p.Env...), dieWithParent()
	if err := cmd.Start(); err != nil {
		return err
	}
	p.cmd, p.ended = cmd, ended
	go func() {
		_ = cmd.Wait() // ExitCode has the outcome
		close(ended)
	}()
	return nil
}

// Running is false before the first start, and once the program has ended.
func (p *Process) Running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return p.cmd != nil
	}
}

// ExitCode is that of the last run, which has ended. It is -1 after a signal.
func (p *Process) ExitCode() int { return p.cmd.ProcessState.ExitCode() }

// Signal does nothing to a program that is not running.
func (p *Process) Signal(signal os.Signal) {
	if p.Running() {
		_ = p.cmd.Process.Signal(signal) // it fails only if the program has just ended
	}
}

// Kill is kill -9, and waits for the end.
func (p *Process) Kill() {
	if p.Running() {
		_, p.peak = p.Memory()
		p.Signal(os.Kill)
		<-p.ended
	}
}

func (p *Process) endBy(signal os.Signal) {
	_, p.peak = p.Memory()
	p.Signal(signal)
	select {
	case <-p.ended:
	case <-time.After(time.Minute):
		p.Kill()
	}
}

// Dump ends a running program, which writes the stacks of its goroutines to its log.
func (p *Process) Dump() {
	if p.Running() {
		p.endBy(syscall.SIGQUIT)
	}
}

// Stop is SIGTERM, and fails unless the program then ends well.
func (p *Process) Stop() error {
	if p.endBy(syscall.SIGTERM); p.ExitCode() != 0 {
		return errors.Join(fmt.Errorf("%s ended with %v", p.Name, p.cmd.ProcessState), errors.New(p.Log()))
	}
	return nil
}

// Log returns all that the program has printed.
func (p *Process) Log() string {
	text, _ := os.ReadFile(p.LogFile) // there is none before the first start
	return string(text)
}

// Memory returns the resident bytes now, and the most in any run. It needs Linux.
func (p *Process) Memory() (now, peak int64) {
	if !p.Running() {
		return 0, p.peak
	}
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	bytes := func(field string) int64 {
		_, rest, _ := strings.Cut(string(status), field)
		number, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
		kiB, _ := strconv.ParseInt(number, 10, 64)
		return kiB << 10
	}
	return bytes("VmRSS:"), max(p.peak, bytes("VmHWM:"))
}

// Pid is that of the last run.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

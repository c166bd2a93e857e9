package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/durable"
)

// progress draws a bar on a terminal, and elsewhere nothing. Total may be -1.
func progress(what string, total int64, options ...progressbar.Option) *progressbar.ProgressBar {
	return progressbar.NewOptions64(cmp.Or(total, -1), append(options,
		progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))), progressbar.OptionSetWriter(os.Stderr),
		progressbar.OptionSetDescription(what), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetSpinnerChangeInterval(0),
		progressbar.OptionClearOnFinish(), progressbar.OptionSetWidth(30), progressbar.OptionShowCount())...)
}

func endProgress(bar *progressbar.ProgressBar) {
	_, _ = bar.Finish(), bar.Clear() // a failed write to a terminal has nowhere to be reported
}

// readFile calls read with a file, or with standard input for "-", and its name for errors.
func readFile[T any](path string, read func(r io.Reader, name string) (T, error)) (value T, err error) {
	if path == "-" {
		return read(os.Stdin, "stdin")
	}
	file, err := os.Open(path)
	if err != nil {
		return value, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return value, err
	}
	bar := progress("reading", info.Size(), progressbar.OptionShowBytes(true))
	defer endProgress(bar)
	return read(new(progressbar.NewReader(file, bar)), path)
}

// writeFile replaces a file only with a whole new one. "-" is standard output.
func (a *app) writeFile(path string, mode fs.FileMode, write func(io.Writer) error) error {
	if path == "-" {
		if term.IsTerminal(int(os.Stdout.Fd())) {
			return misuse("the output is binary; redirect it, or name a file")
		}
		return write(a.out)
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() { // a device or a pipe must stay one
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(file), file.Close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return durable.WriteFile(path, mode, write)
}

// reportFile is report for a command whose file may have taken standard output.
func (a *app) reportFile(path string, value any, format string, args ...any) {
	if path != "-" {
		a.report(value, func() { a.say(format, args...) })
	}
}

func readBlob(path string) (*blob.Blob, error) {
	const maxBlob = 2 << 30
	return readFile(path, func(r io.Reader, name string) (*blob.Blob, error) {
		data, err := io.ReadAll(io.LimitReader(r, maxBlob)) // a longer one fails its checks
		if err != nil {
			return nil, err
		}
		opened, err := blob.Open(data)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		return opened, nil
	})
}

func (a *app) answers(ctx context.Context, args []string, resolve resolver) iter.Seq2[answer, error] {
	return func(yield func(answer, error) bool) {
		err := eachAddressBatch(args, func(addrs []netip.Addr) error {
			answers, err := resolve(ctx, addrs)
			if err != nil {
				return err
			}
			for i, found := range answers {
				yield(answer{addrs[i], found}, nil) // list stops only for an error
			}
			return a.out.Flush()
		})
		if err != nil {
			yield(answer{}, err)
		}
	}
}

// eachAddressBatch takes what standard input has so far, so that a program can ask and wait.
func eachAddressBatch(args []string, take func([]netip.Addr) error) error {
	var addrs []netip.Addr
	parse := func(words []string) error {
		for _, word := range words {
			addr, err := fib.ParseAddr(word)
			if addrs = append(addrs, addr); err != nil {
				return err
			}
		}
		return nil
	}
	if args[0] != "-" {
		if err := parse(args); err != nil {
			return err
		}
		return take(addrs)
	}
	in := bufio.NewReaderSize(os.Stdin, 256<<10)
	for number := 1; ; number++ {
		line, readErr := in.ReadSlice('\n')
		if readErr != nil && !errors.Is(readErr, io.EOF) {
			return fmt.Errorf("stdin:%d: %w", number, readErr)
		}
		text, _, _ := strings.Cut(strings.TrimPrefix(string(line), "\ufeff"), "#")
		if err := parse(strings.Fields(text)); err != nil {
			return fmt.Errorf("stdin:%d: %w", number, err)
		}
		if waiting, _ := in.Peek(in.Buffered()); len(addrs) >= api.MaxAddresses || len(addrs) > 0 && !slices.Contains(waiting, '\n') {
			if err := take(addrs); err != nil {
				return err
			}
			addrs = addrs[:0]
		}
		if readErr != nil {
			return nil
		}
	}
}

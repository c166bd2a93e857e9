package xdp

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
)

const (
	// pinPrefix has the version of the maps' layout, which a running program and
	// the next agent must agree on.
	pinPrefix  = "fib1_"
	linkPrefix = pinPrefix + "link_"
)

// A pinFolder is locked while it is open.
type pinFolder struct {
	path string
	lock *os.File
}

func makePins(path string) (*pinFolder, error) {
	var mount unix.Statfs_t
	existing := path
	for unix.Statfs(existing, &mount) != nil && existing != filepath.Dir(existing) {
		existing = filepath.Dir(existing)
	}
	if uint32(mount.Type) != unix.BPF_FS_MAGIC {
		return nil, fmt.Errorf("%s is not on a bpf file system; mount one, as in 'mount -t bpf bpf /sys/fs/bpf'", path)
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("making the folder for the pins: %w", err)
	}
	return openPins(path)
}

func openPins(path string) (*pinFolder, error) {
	lock, err := os.Open(path)
	if err != nil {
		return nil, explainPins(path, err)
	}
	if err = unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		err = fmt.Errorf("a running card uses %s; stop it first", path)
	}
	p := &pinFolder{path, lock}
	if err == nil {
		err = p.checkOwn()
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return p, nil
}

func explainPins(path string, err error) error {
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("no XDP program is pinned in %s: %w", path, fs.ErrNotExist)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("the pins in %s need root: %w", path, fs.ErrPermission)
	}
	return fmt.Errorf("the pins in %s: %w", path, err)
}

// checkOwn keeps us out of the folders of other programs, and of later releases.
func (p *pinFolder) checkOwn() error {
	entries, err := os.ReadDir(p.path)
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), pinPrefix) {
			return fmt.Errorf("%s holds %q, which is no pin of this release; a card needs a folder of its own", p.path, entry.Name())
		}
	}
	return err
}

// paths lists the pins whose names start with prefix.
func (p *pinFolder) paths(prefix string) (paths []string, err error) {
	entries, err := os.ReadDir(p.path)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), prefix) {
			paths = append(paths, filepath.Join(p.path, entry.Name()))
		}
	}
	return paths, err
}

func (p *pinFolder) Close() error { return p.lock.Close() }

// remove detaches the program, and removes the pins and their folder.
func (p *pinFolder) remove() error {
	links, err := p.paths(linkPrefix)
	if err != nil {
		return err
	}
	for _, path := range links {
		l, err := link.LoadPinnedLink(path, nil)
		if err == nil {
			err = dropLink(l)
		}
		if err != nil {
			return explainPins(p.path, err)
		}
	}
	maps, err := p.paths(pinPrefix)
	for _, path := range maps {
		err = errors.Join(err, os.Remove(path))
	}
	if removeErr := os.Remove(p.path); !errors.Is(removeErr, unix.EBUSY) { // it may be the mount point
		err = errors.Join(err, removeErr)
	}
	return err
}

// dropLink detaches first, since the kernel takes its time over an unpinned link.
func dropLink(l link.Link) error { return errors.Join(l.Detach(), l.Unpin(), l.Close()) }

// Detach ends the forwarding that a closed or killed data plane left pinned, and
// frees its maps. It refuses while the data plane is open.
func Detach(pins string) error {
	p, err := openPins(pins)
	if err != nil {
		return err
	}
	defer p.Close()
	if ours, err := p.paths(pinPrefix); len(ours) == 0 {
		return errors.Join(err, explainPins(pins, fs.ErrNotExist))
	}
	return p.remove()
}

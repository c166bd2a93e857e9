package kmod

import (
	"context"
	"errors"
	"net/netip"
	"sync"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/fib"
)

type dataplane struct {
	*device
	// mu keeps the kernel's action numbers and the image's at one version.
	mu      sync.RWMutex
	patcher *patcher
	image   *blob.Image
}

func open() (Dataplane, error) {
	device, err := openDevice()
	if err != nil {
		return nil, err
	}
	return &dataplane{device: device}, nil
}

func (*dataplane) Name() string { return "kmod" }

func (d *dataplane) Install(_ context.Context, update card.Update) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.image != nil {
		d.patcher.digest = update.DAG.Digest()
		// A new image has no gaps, so it may fit where the patched one does not.
		if err := d.image.Update(update.DAG, update.Version); err == nil || errors.Is(err, errNoDevice) {
			return err
		}
	}
	patcher := &patcher{send: d.send, checkDevices: checkDevices, digest: update.DAG.Digest()}
	image, err := blob.ImageOptions{Plane: patcher}.NewImage(update.DAG, update.Version)
	if err != nil {
		return err
	}
	if d.image != nil {
		d.image.Close()
	}
	d.patcher, d.image = patcher, image
	return nil
}

// Lookup asks the kernel. The image only says what its numbers mean.
func (d *dataplane) Lookup(addrs []netip.Addr) (version uint64, actions []fib.Action, err error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.image == nil {
		return 0, nil, card.ErrNoTable
	}
	version, ids, err := d.lookup(addrs)
	if err != nil {
		return 0, nil, err
	}
	actions = make([]fib.Action, len(ids))
	d.image.Read(func(view *blob.View) {
		for i, id := range ids {
			actions[i], _ = view.Action(id)
		}
	})
	return version, actions, nil
}

func (d *dataplane) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.image != nil {
		d.image.Close()
	}
	return d.file.Close()
}

func (*dataplane) sealed() {}

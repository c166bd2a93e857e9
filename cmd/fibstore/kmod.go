package main

import (
	"context"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/export/kernel/kmod"
)

func openKmod(_ context.Context, d *daemon, _ card.Config) (card.Dataplane, error) {
	plane, err := kmod.Open()
	if err == nil {
		d.warnUnlessForwarding()
	}
	return plane, err
}

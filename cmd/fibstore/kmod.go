package main

import (
	"context"
	"os"
	"strings"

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

// warnUnlessForwarding is for the data planes that obey the host's settings.
func (d *daemon) warnUnlessForwarding() {
	for _, setting := range []string{"net.ipv4.ip_forward", "net.ipv6.conf.all.forwarding"} {
		if value, err := os.ReadFile("/proc/sys/" + strings.ReplaceAll(setting, ".", "/")); err == nil && string(value) == "0\n" {
			d.log.Warn("forwarding is off; turn it on with 'sysctl " + setting + "=1'")
		}
	}
}

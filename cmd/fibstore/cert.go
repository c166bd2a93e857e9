package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/internal/pki"
)

const year = 365 * 24 * time.Hour

func (a *app) cert() *cobra.Command {
	return family("cert", "Make a CA, and certificates for mutual TLS", "fibstore cert init && fibstore cert issue noc --role admin", a.certInit(), a.certIssue())
}

func addCertFlags(command *cobra.Command, validFor *time.Duration) (dir *string) {
	command.Flags().Var((*duration)(validFor), "valid-for", "how long the certificate lasts")
	return command.Flags().String("dir", "certs", "the `DIR` of the CA and the certificates")
}

func (a *app) certInit() *cobra.Command {
	command := &cobra.Command{
		Use: "init", Short: "Make ca.crt and ca.key", Long: "Every machine needs ca.crt. Only whoever issues certificates needs ca.key.",
		Example: "  fibstore cert init --dir certs",
	}
	validFor := 10 * year
	dir := addCertFlags(command, &validFor)
	return a.verb(command, func(context.Context, []string) error { return a.reportCert(pki.NewAuthority(*dir, validFor)) })
}

func (a *app) certIssue() *cobra.Command {
	command := &cobra.Command{
		Use: "issue NAME --role ROLE", Short: "Make NAME.crt and NAME.key", Args: cobra.ExactArgs(1),
		Long:    "NAME is the author in the log, or the card's name. Running nodes and cards pick up replaced files by themselves.",
		Example: "  fibstore cert issue n1 --role node --host 192.0.2.11,n1.example.net\n  fibstore cert issue noc --role admin",
	}
	request := pki.Request{ValidFor: 2 * year}
	dir := addCertFlags(command, &request.ValidFor)
	command.Flags().StringVar((*string)(&request.Role), "role", "", "the `ROLE`: node, admin, writer, reader or card")
	command.Flags().StringSliceVar(&request.Hosts, "host", nil, "the names and addresses of a node or a card, `HOST[,...]`, besides loopback")
	command.Flags().BoolVar(&request.Renew, "renew", false, "replace the files if they exist")
	return a.verb(require(command, "role"), func(_ context.Context, args []string) error {
		request.Name = args[0]
		if err := request.Check(); err != nil {
			return usageError{err}
		}
		return a.reportCert(pki.Issue(*dir, request))
	})
}

func (a *app) reportCert(files pki.Files, err error) error {
	if err == nil {
		a.report(map[string]string{"ca": files.CA, "cert": files.Cert, "key": files.Key}, func() { a.say("wrote %s and %s", files.Cert, files.Key) })
	}
	return err
}

package console

import (
	"context"
	"errors"
	"net/http"

	"github.com/fibstore/fibstore/client"
)

// A failure is an error as a page shows it.
type failure struct {
	status              int
	Title, Text, Advice string
}

func (f *failure) Error() string { return f.Text }

func invalid(err error) error {
	return &failure{status: http.StatusBadRequest, Title: "That cannot be read", Text: err.Error()}
}

func missing(text string) error {
	return &failure{status: http.StatusNotFound, Title: "Not found", Text: text}
}

// explain returns nil for no error.
func explain(err error) *failure {
	if known, ok := errors.AsType[*failure](err); ok || err == nil {
		return known
	}
	switch text := err.Error(); {
	case errors.Is(err, client.ErrInvalid):
		return explain(invalid(err))
	case errors.Is(err, client.ErrNotFound):
		return explain(missing(text))
	case errors.Is(err, client.ErrDenied):
		return &failure{http.StatusForbidden, "Permission denied", text, "Start the console with a certificate that has the role reader."}
	case errors.Is(err, client.ErrUnavailable):
		return &failure{http.StatusServiceUnavailable, "No node answers", text, "Check that a node is running, and the console's --server and TLS flags. This page keeps trying."}
	case errors.Is(err, context.DeadlineExceeded):
		return &failure{http.StatusGatewayTimeout, "That took too long", "the cluster gave no whole answer within " + pageTimeout.String(), "Load the page again, or use the command line, which waits."}
	default:
		return &failure{http.StatusBadGateway, "The cluster could not answer", text, ""}
	}
}

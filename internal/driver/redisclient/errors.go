package redisclient

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/network"
	"github.com/dataprotection/dataprotection/internal/redact"
)

// isReply reports whether the error is a server's answer, not a lost connection.
func isReply(err error) bool { return says(err, "") }

// says looks anywhere in a reply, since an error inside a script has a prefix of
// its own.
func says(err error, texts ...string) bool {
	reply, ok := errors.AsType[goredis.Error](err)
	return ok && slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(reply.Error(), text) })
}

func isLoginError(err error) bool {
	return goredis.IsAuthError(err) || says(err, "invalid password", "without any password configured", "no password is set")
}

// reworded matches what its cause matches. It shows none of the cause's text, even
// to code that prints each link of a chain.
func reworded(text string, cause error) error {
	return fmt.Errorf("%s%.0w", text, redact.Scrub(cause, cause.Error()))
}

// explain gives an error its kind, and a remedy where there is one.
func (c *Client) explain(err error) error {
	_, moved := goredis.IsMovedError(err)
	switch alert := tlsAlert(err); {
	case errors.Is(err, core.ErrMisconfigured), errors.Is(err, core.ErrDenied):
		return err
	case says(err, "WRONGTYPE"):
		return contract.Misconfigured("%s: %w", c.WrongType, err)
	case isLoginError(err):
		return fmt.Errorf("%w: check the user name and password: %w", core.ErrDenied, err)
	case says(err, "NOPERM", "user executing the script", "ACL failure"):
		return fmt.Errorf("%w: %w (%s)", core.ErrDenied, err, c.Needs)
	case says(err, "protected mode"):
		return fmt.Errorf("%w: %w", core.ErrDenied, err)
	case moved && !c.inCluster.Load():
		return contract.Misconfigured("the server is part of a cluster; add ?cluster=true to the URL, or use a cluster client")
	case says(err, "cluster support disabled", "DB index", "SELECT is not allowed", "unknown command", "scripting support disabled"):
		return contract.Misconfigured("%w", err)
	case errors.Is(err, errTooManyClients), says(err, "max number of clients"):
		return core.Throttled(err, 0)
	case network.IsUntrusted(err):
		return contract.Misconfigured("%w; tls_ca names the authority to trust, and tls_server_name the name to expect", err)
	case strings.Contains(alert, "certificate"):
		return fmt.Errorf("%w: the server wants a client certificate that it trusts, in tls_cert and tls_key: %w", core.ErrDenied, err)
	case alert != "" && !strings.Contains(alert, "internal error") && !strings.Contains(alert, "bad record MAC"):
		return contract.Misconfigured("the server refused the TLS handshake; it may want another version, or a client certificate: %w", err)
	case network.IsTLSMisconfigured(err):
		return contract.Misconfigured("the server does not speak TLS: %w", err)
	}
	return fmt.Errorf("%w: %w", core.ErrUnavailable, err)
}

package redis

import (
	"crypto/tls"
	"errors"
	"fmt"
	"strings"

	goredis "github.com/redis/go-redis/v9"

	"github.com/dataprotection/dataprotection/core"
)

var (
	errClosed   = misconfigured(errors.New("the Redis repository is closed"))
	errNoConfig = fmt.Errorf("%w: the server does not answer CONFIG GET", core.ErrDenied)
)

func misconfigured(err error) error { return fmt.Errorf("%w: %w", core.ErrMisconfigured, err) }

// isReply reports whether the error is a server's answer, not a lost connection.
func isReply(err error) bool {
	_, ok := errors.AsType[goredis.Error](err)
	return ok
}

// explain gives an error its kind, and a remedy where there is one.
func (r *Repository) explain(err error) error {
	// Before Redis 7, an error inside a script has a prefix of its own.
	says := func(text string) bool { return isReply(err) && strings.Contains(err.Error(), text) }
	_, moved := goredis.IsMovedError(err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)

	switch {
	case errors.Is(err, core.ErrMisconfigured), errors.Is(err, core.ErrDenied):
		return err
	case says("WRONGTYPE"):
		return fmt.Errorf("%w: the Redis key %q holds something other than a list; choose another key", core.ErrMisconfigured, r.key)
	case goredis.IsAuthError(err), says("invalid password"), says("without any password configured"), says("no password is set"):
		return fmt.Errorf("%w: check the user name and password: %w", core.ErrDenied, err)
	case goredis.IsPermissionError(err), says("user executing the script"):
		return fmt.Errorf("%w: %w (reading takes LRANGE on %q, and writing also EVAL and RPUSH)", core.ErrDenied, err, r.key)
	case says("protected mode"):
		return fmt.Errorf("%w: %w", core.ErrDenied, err)
	case moved && !r.servers.isCluster():
		return fmt.Errorf("%w: the server is part of a cluster; add ?cluster=true to the URL, or use a cluster client", core.ErrMisconfigured)
	case says("cluster support disabled"), says("DB index is out of range"), says("SELECT is not allowed"), says("unknown command"), untrusted:
		return misconfigured(err)
	case notTLS:
		return fmt.Errorf("%w: the server does not speak TLS: %w", core.ErrMisconfigured, err)
	}
	return fmt.Errorf("%w: %w", core.ErrUnavailable, err)
}

package certificate

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"strings"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/driver/userfile"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

const (
	scheme           = "cert"
	passwordVariable = "DPCTL_CERT_PASSWORD"
	passwordAdvice   = "put the password in " + passwordVariable +
		", or end the URL with ?password_env=VARIABLE or ?password_file=PATH"
	thumbprintAdvice = "cert: takes a file, and does not look a thumbprint up in a certificate store; " +
		"export the certificate with its private key (Export-PfxCertificate on Windows), and give that file's path"
)

// As .NET's settings or PowerShell's Cert:\ drive have one, or as Windows' dialog
// copies it, with spaces and an invisible mark.
var endsInThumbprint = lazy.Regexp(`(^|[/\\])\x{200E}?([0-9A-Fa-f]{2}[ :]?){20}$`)

// PEM, or base64 of DER or of PEM. As a path, it would be quoted in an error.
var isContent = lazy.Regexp(`-----BEGIN|^"?(MII|LS0t)[A-Za-z0-9+/\s]{256}`)

func init() {
	core.RegisterEncryptor(scheme, func(ctx context.Context, url string) (core.XMLEncryptorDecryptor, error) { return Open(ctx, url) })
}

// Open loads the certificate that a URL names:
//
//	cert:ring.pfx
//	cert:C:\certs\ring.pfx?password_env=RING_PASSWORD
//	cert:/etc/ring/tls.crt?key=/etc/ring/tls.key&password_file=/run/secrets/ring
//
// The path is taken as it is written, up to a question mark, and ~/ is the home
// folder. Only in the form cert:///PATH is it percent-decoded. In a parameter,
// write %, & and ; as %25, %26 and %3B. The password is never in the URL: without
// password_env or password_file, it comes from DPCTL_CERT_PASSWORD.
//
// Errors wrap [core.ErrMisconfigured].
func Open(_ context.Context, url string) (*Encryptor, error) {
	named, err := parseURL(url)
	if err != nil {
		return nil, misconfigured(err)
	}
	password := os.Getenv(passwordVariable)
	if named.password.Named() {
		if password, err = named.password.Read(); err != nil {
			return nil, misconfigured(inFile(named.path, err))
		}
	}
	encryptor, err := Load(named.path, WithPassword(password), WithKeyFile(named.keyFile))
	if errors.Is(err, fs.ErrNotExist) && endsInThumbprint().MatchString(named.path) {
		return nil, fmt.Errorf("%w; %s", err, thumbprintAdvice)
	}
	if !named.password.Named() && (errors.Is(err, errNoPassword) || errors.Is(err, errWrongPassword)) {
		return nil, fmt.Errorf("%w; %s", err, passwordAdvice)
	}
	return encryptor, err
}

type location struct {
	path, keyFile string
	password      userfile.Secret
}

func parseURL(raw string) (location, error) {
	if storeurl.Scheme(raw) != scheme {
		return location{}, errors.New("a certificate's URL has the form cert:PATH")
	}
	if storeurl.LooksLikeConnectionString(raw) {
		return location{}, errors.New("a certificate's URL must not hold its password; " + passwordAdvice)
	}
	path, query, err := splitPath(raw[len(scheme+":"):])
	if err != nil {
		return location{}, err
	}
	if path == "" {
		return location{}, errors.New("the URL names no file; write cert:PATH")
	}
	params, err := userfile.Query(query, "key", "password_env", "password_file")
	if err != nil {
		return location{}, err
	}
	if isContent().MatchString(path) || isContent().MatchString(params["key"]) {
		return location{}, errors.New("a certificate's URL takes the path of a file, not its content")
	}
	password, err := userfile.SecretIn(params, "password")
	return location{path: path, keyFile: params["key"], password: password}, err
}

var drive = lazy.Regexp(`^/?([A-Za-z]:[/\\].*)`)

func splitPath(rest string) (path, query string, err error) {
	const longPath = `\\?\` // the one place where a Windows path has a question mark
	if after, ok := strings.CutPrefix(rest, longPath); ok {
		path, query, _ = strings.Cut(after, "?")
		return longPath + path, query, nil
	}
	path, query, _ = strings.Cut(rest, "?")
	path, slashes := strings.CutPrefix(path, "//")
	if !slashes {
		return path, query, nil
	}
	if path, err = url.PathUnescape(path); err != nil {
		return "", "", errors.New("in the form cert:///PATH, a % must be written %25")
	}
	if match := drive().FindStringSubmatch(path); match != nil {
		return match[1], query, nil
	}
	if path != "" && !strings.HasPrefix(path, "/") {
		return "", "", errors.New(`a certificate's URL has no host; write cert:relative/path, cert:/absolute/path or cert:\\server\share\path`)
	}
	return path, query, nil
}

package secret

import (
	"context"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"unicode"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/userfile"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

const secretSize = 32

// Open reads the secret from the variable or the file that a URL names:
//
//	secret:env:RING_SECRET
//	secret:/run/secrets/ring
//
// The path is taken as it is written, and ~/ is the home folder. The file may be
// in UTF-8 or UTF-16. The secret itself is never in the URL.
//
// Errors wrap [core.ErrMisconfigured]. They name a variable or a file only if it
// exists, since otherwise the name may be a secret that was given by mistake.
func Open(_ context.Context, url string) (*Encryptor, error) {
	const forms = "write secret:env:NAME or secret:PATH, with the name of a variable or a file, never the secret itself"
	scheme, source, _ := strings.Cut(url, ":")
	if !strings.EqualFold(scheme, "secret") {
		return nil, contract.Misconfigured("%s", forms)
	}
	text, err := read(source)
	if err != nil {
		return nil, contract.Misconfigured("cannot read the secret: %w; %s", err, forms)
	}
	encryptor, err := New(text)
	if err != nil {
		return nil, fmt.Errorf("%q: %w", source, err)
	}
	return encryptor, nil
}

func read(source string) (string, error) {
	if variable, ok := strings.CutPrefix(source, "env:"); ok {
		if text, set := os.LookupEnv(variable); set {
			return text, nil
		}
		return "", errors.New("its variable is not set")
	}
	data, err := userfile.Read(source)
	// What is not text is left for decode to refuse.
	text, _ := xmldoc.DecodeText(data)
	return string(text), err
}

func decode(text string) ([]byte, error) {
	// xxd -p wraps its line, and an env file's quotes often reach the program.
	text = strings.Join(strings.Fields(strings.Trim(userfile.Trim(text), `"'`)), "")
	secret, err := hex.DecodeString(text)
	if err != nil {
		secret, err = base64.RawStdEncoding.Strict().DecodeString(strings.NewReplacer("-", "+", "_", "/").Replace(strings.TrimSuffix(text, "=")))
	}
	// Bytes that are all ASCII are a password or a placeholder. Random ones are
	// so once in four billion times.
	if err != nil || len(secret) != secretSize || slices.Max(secret) <= unicode.MaxASCII {
		return nil, fmt.Errorf("%w: the secret must be 32 random bytes in base64 or hex, and not a password; "+
			"make one with: openssl rand -base64 32", core.ErrMisconfigured)
	}
	return secret, nil
}

// Package userfile reads the small files and the variables that an encryptor's
// URL names: certificates, keys, passwords and tokens.
package userfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// MaxSize bounds a file, in bytes.
const MaxSize = 1 << 20

// ErrTooLarge is the error for a file over MaxSize.
var ErrTooLarge = errors.New("it is larger than the limit of 1 MiB")

// Read returns the content of a file or a pipe. Its errors leave the path out,
// in case a secret was given in its place.
func Read(path string) ([]byte, error) {
	// A shell does not expand a ~ in the middle of a URL.
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			path = filepath.Join(home, rest)
		}
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, MaxSize+1))
	if err != nil {
		return nil, withoutPath(err)
	}
	if len(data) > MaxSize {
		return nil, ErrTooLarge
	}
	return data, nil
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// Query is storeurl.Query for values that are paths, in which + is no space.
// It refuses an empty value, which is what an unset shell variable leaves.
func Query(rawQuery string, known ...string) (storeurl.Params, error) {
	for param := range strings.SplitSeq(rawQuery, "&") {
		if param != "" && !strings.Contains(param, "=") { // not quoted, since it may be a password
			return nil, errors.New("each URL parameter has the form NAME=VALUE; write an & in a value as %26")
		}
	}
	params, err := storeurl.Query(strings.ReplaceAll(rawQuery, "+", "%2B"), known...)
	if err != nil {
		return nil, err
	}
	for _, name := range known {
		if value, given := params[name]; given && value == "" {
			return nil, fmt.Errorf("the URL parameter %s is empty", name)
		}
	}
	return params, nil
}

// A Secret is where a URL says that a secret is kept: in the variable that its
// parameter NAME_env names, or in the file that NAME_file names.
type Secret struct {
	name, variable, file string
}

// SecretIn finds the parameters for the secret with this name.
func SecretIn(params storeurl.Params, name string) (Secret, error) {
	secret := Secret{name: name, variable: params[name+"_env"], file: params[name+"_file"]}
	if secret.variable != "" && secret.file != "" {
		return Secret{}, fmt.Errorf("give %s_env or %[1]s_file, not both", name)
	}
	return secret, nil
}

// Named reports whether the URL has either parameter.
func (s Secret) Named() bool { return s.variable != "" || s.file != "" }

// Anything else may be the secret itself, from writing $NAME for NAME.
var usualVariable = lazy.Regexp(`^[A-Z]+(_[A-Z0-9]+)*$`)

// Read returns the secret as UTF-8, with its white space.
func (s Secret) Read() (string, error) {
	if s.file != "" {
		data, err := Read(s.file)
		if err == nil {
			data, err = xmldoc.DecodeText(data)
		}
		if err != nil {
			return "", fmt.Errorf("cannot read the file that %s_file names: %w", s.name, err)
		}
		return string(data), nil
	}
	value, set := os.LookupEnv(s.variable)
	switch {
	case set:
		return value, nil
	case usualVariable().MatchString(s.variable):
		return "", fmt.Errorf("the variable %s, which %s_env names, is not set", s.variable, s.name)
	}
	return "", fmt.Errorf("the variable that %s_env names is not set; give its name, not its value", s.name)
}

// Trim removes what editors and shells leave around a line: white space, and
// the Ctrl-Z of the Windows copy command.
func Trim(text string) string { return strings.Trim(text, " \t\r\n\u00a0\uFEFF\x1a") }

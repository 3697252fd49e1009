package sql

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/redact"
	"github.com/dataprotection/dataprotection/repository/sql/internal/adonet"
)

func (s *source) readConnectionString(d *dialect, prefix, text string) error {
	settings, err := d.dotNetClient.Parse(strings.TrimPrefix(text, "\uFEFF"), layoutParams...)
	if err = cmp.Or(err, d.dotNetClient.Refusal(settings)); err != nil {
		return err
	}
	var shown []string
	for _, name := range slices.Concat(d.shown, layoutParams) {
		if value, given := settings[name]; given {
			shown = append(shown, name+"="+value)
		}
	}
	s.label = redact.Line(prefix + ":" + strings.Join(shown, ";"))
	s.params, s.secrets = storeurl.Params(settings), []string{settings["Password"], settings["SSL Password"]}
	return d.openSettings(s, settings)
}

// A name or an address. Anything else, such as a URL, may have a password in it.
var hostPattern = lazy.Regexp(`^([\pL\pN_.-]+|[0-9A-Fa-f.]*:[0-9A-Fa-f.]*:[0-9A-Fa-f:.]*(%[\w.-]+)?)$`)

// hostIn takes the brackets off an IPv6 address.
func hostIn(setting, text string) (string, error) {
	host := strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(text), "["), "]")
	switch {
	case host == "":
		return "", fmt.Errorf("the setting %q is missing, or lacks a host", setting)
	case !hostPattern().MatchString(host):
		return "", fmt.Errorf("the setting %q has something that is not a host's name or address", setting)
	}
	return host, nil
}

func portIn(setting, text string) (string, error) {
	port, err := adonet.Port(text)
	if err != nil {
		return "", fmt.Errorf("the port in the setting %q %w", setting, err)
	}
	return port, nil
}

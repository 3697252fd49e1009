package sql

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/redact"
	"github.com/dataprotection/dataprotection/repository/sql/internal/adonet"
)

// A stringForm is the connection string that stands behind one prefix.
type stringForm struct {
	client adonet.Client
	shown  []string // the settings that say where the ring is
	open   func(adonet.Settings) (source, error)
}

var npgsqlForm = stringForm{adonet.Npgsql, []string{"Host", "Port", "Database", "Search Path"}, openNpgsql}

var stringForms = map[string]stringForm{
	"postgres":   npgsqlForm,
	"postgresql": npgsqlForm,
	"mysql":      {adonet.MySQLConnector, []string{"Server", "Port", "Database"}, openMySQLConnector},
	"sqlserver":  {adonet.SQLClient, []string{"Data Source", "Initial Catalog"}, openSQLClient},
	"sqlite":     {adonet.SQLite, []string{"Data Source"}, openSQLiteSettings},
}

// isConnectionString judges what follows a prefix.
func isConnectionString(scheme, text string) bool {
	if scheme == "sqlite" {
		return isSQLiteConnectionString(text)
	}
	return !strings.HasPrefix(text, "/") && strings.Contains(text, "=")
}

func openConnectionString(scheme, text string) (source, error) {
	form := stringForms[scheme]
	settings, err := form.client.Parse(strings.TrimPrefix(text, "\uFEFF"), layoutParams...)
	if err != nil {
		return source{}, err
	}
	if err := settings.Refusal(); err != nil {
		return source{}, err
	}
	params := storeurl.Params{}
	for _, name := range layoutParams {
		if value, given := settings.Lookup(name); given {
			params[name] = value
		}
	}
	options, err := layoutOptions(params, "setting")
	if err != nil {
		return source{}, err
	}
	s, err := form.open(settings)
	if err != nil {
		return source{}, hideAll(err, settings.Secrets())
	}
	s.options, s.secrets = options, append(s.secrets, settings.Secrets()...)
	s.label = redact.Line(scheme + ":" + settings.Show(slices.Concat(form.shown, layoutParams)...))
	return s, nil
}

// A name or an address. Anything else, such as a URL, may have a password in it.
var hostPattern = regexp.MustCompile(`^([\pL\pN_.-]+|[0-9A-Fa-f.]*:[0-9A-Fa-f.]*:[0-9A-Fa-f:.]*(%[\w.-]+)?)$`)

// hostIn takes the brackets off an IPv6 address.
func hostIn(setting, text string) (string, error) {
	host := strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(text), "["), "]")
	switch {
	case host == "":
		return "", fmt.Errorf("the setting %q is missing, or lacks a host", setting)
	case !hostPattern.MatchString(host):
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

var errNoPrefix = errors.New("a SQL store is a URL or a connection string that starts with postgres://, mysql://, sqlserver://, " +
	"postgres:, mysql:, sqlserver: or sqlite: as its prefix")

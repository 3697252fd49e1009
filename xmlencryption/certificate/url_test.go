package certificate

import (
	"strings"
	"testing"
)

func TestURLPaths(t *testing.T) {
	for url, want := range map[string][2]string{
		`cert:ring.pfx`:                          {`ring.pfx`},
		`CERT:/etc/ring.pfx`:                     {`/etc/ring.pfx`},
		`cert:./100% sure #1+2@me%20.pfx`:        {`./100% sure #1+2@me%20.pfx`},
		`cert:///etc/my%20ring%3F.pfx`:           {`/etc/my ring?.pfx`},
		`cert:C:\Program Files\ring.pfx`:         {`C:\Program Files\ring.pfx`},
		`cert:C:/certs/ring.pfx`:                 {`C:/certs/ring.pfx`},
		`cert:///C:/my%20certs/ring.pfx`:         {`C:/my certs/ring.pfx`},
		`cert://C:\certs\ring.pfx`:               {`C:\certs\ring.pfx`},
		`cert:\\server\share$\ring.pfx`:          {`\\server\share$\ring.pfx`},
		`cert:\\?\C:\ring.crt?key=\\?\C:\r.key`:  {`\\?\C:\ring.crt`, `\\?\C:\r.key`},
		`cert:C:\ring.crt?key=C:\c++\R%26D.key`:  {`C:\ring.crt`, `C:\c++\R&D.key`},
		`cert:/etc/tls.crt?key=/etc/clé à #.key`: {`/etc/tls.crt`, `/etc/clé à #.key`},
	} {
		if got, err := parseURL(url); err != nil || got.path != want[0] || got.keyFile != want[1] {
			t.Errorf("%s: got %q and %q, %v; want %q", url, got.path, got.keyFile, err, want)
		}
	}
}

func FuzzURL(f *testing.F) {
	f.Add(`cert:C:\ring.crt?key=a&password_env=B`)
	f.Add(`cert:///C:/a%20b?password_file=c`)
	f.Fuzz(func(t *testing.T, url string) {
		got, err := parseURL(url)
		if err != nil {
			return
		}
		if rest := url[len("cert:"):]; got.path == "" || !strings.HasPrefix(rest, "//") && !strings.HasPrefix(rest, got.path) {
			t.Fatalf("%q gave the path %q", url, got.path)
		}
	})
}

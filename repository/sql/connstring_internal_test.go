package sql

import (
	"fmt"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/dataprotection/dataprotection/repository/sql/internal/adonet"
)

// A translation shows what a Go client is told, with no connection made.
type translation struct {
	client adonet.Client
	show   func(adonet.Settings) (string, error)
	cases  map[string]string // settings, and fragments that | separates, or "!" for one that must be absent
}

var translations = []translation{
	{adonet.Npgsql, func(s adonet.Settings) (string, error) {
		params, err := npgsqlParams(s)
		return fmt.Sprint(params), err
	}, map[string]string{
		"Host=db;Username=app":                                                  "host:db|port:5432|dbname:app|user:app|sslmode:prefer|connect_timeout:15",
		"Host=a:1, [::1]:2,::2,/run/pg;Port=3":                                  "host:a,::1,::2,/run/pg|port:1,2,3,3",
		"Host=db;Database=d;Password=p;Passfile=f":                              "dbname:d|password:p|passfile:f",
		"Host=db;Application Name=a;Search Path=s,t;Options=-c x=y;Timeout=3":   "application_name:a|search_path:s,t|options:-c x=y|connect_timeout:3",
		"Host=db;SSL Mode=VerifyFull;Root Certificate=r;SSL Negotiation=Direct": "sslmode:verify-full|sslrootcert:r|sslnegotiation:direct",
		"Host=db;SSL Mode=Disable;Root Certificate=r":                           "sslmode:disable|!sslrootcert:r",
		"Host=db;SSL Certificate=c;SSL Key=k;SSL Password=p":                    "sslcert:c|sslkey:k|sslpassword:p",
		"Host=db;Channel Binding=Require;Require Auth=!MD5, !ScramSHA256":       "channel_binding:require|require_auth:!md5,!scram-sha-256",
		"Host=db;Kerberos Service Name=k;Target Session Attributes=Primary":     "krbsrvname:k|target_session_attrs:primary",
	}},
	{adonet.MySQLConnector, func(s adonet.Settings) (shown string, err error) {
		servers, err := mysqlServersOf(s)
		for _, server := range servers {
			shown += fmt.Sprintf("%s %+v ", server.dsn(), server.tls)
		}
		return shown, err
	}, map[string]string{
		"Server=a, ::1;Port=1;User ID=u;Password=p;Database=d/e":                                             "u:p@tcp(a:1)/d%2Fe?|u:p@tcp([::1]:1)/|tls=preferred|timeout=15s|!Cleartext",
		"Server=m.sock;Connection Protocol=Unix;Connection Timeout=3":                                        "unix(m.sock)|timeout=3s",
		"Server=/run/m.sock;SSL Mode=None;Allow Public Key Retrieval=True":                                   "unix(/run/m.sock)|tls=false",
		"Server=db;SSL Mode=Required;TLS Version=Tls13":                                                      "tls=skip-verify|minVersion:772|Cleartext",
		"Server=db;SSL Mode=None":                                                                            "tls=false|!Cleartext",
		"Server=db;Allow Public Key Retrieval=False":                                                         "tls=skip-verify",
		"server=db;user=app;password=db:3306/?Action=connect&X-Amz-Date=1;SslMode=Required;SslCa=rds.pem":    "app:db:3306/?Action=connect&X-Amz-Date=1@|tls=true|Cleartext",
		"Server=db;SSL Mode=VerifyFull;SSL CA=a;SSL Cert=c;SSL Key=k;Skip Certificate Revocation Check=True": "tls=true|anyName:false authority:a certificate:c key:k|Cleartext",
	}},
	{adonet.SQLClient, func(s adonet.Settings) (shown string, err error) {
		servers, err := sqlClientServers(s)
		for _, server := range servers {
			shown += fmt.Sprint(server.Host, server.Path, " ", server.Query(), " ")
		}
		return shown, err
	}, map[string]string{
		"Data Source=.;Initial Catalog=d;User ID=u;Password=p":                             "localhost:1433 |database:[d]|user id:[u]|password:[p]|encrypt:[True]|trustservercertificate:[false]",
		`Data Source=tcp:db\I;Server SPN=a;Failover Partner=b\I, 7;Failover Partner SPN=c`: "db/I map[encrypt:[True] serverspn:[a]|b:7 map[encrypt:[True] serverspn:[c]",
		`Data Source=db,7\I`: "db:7 ",
		"Data Source=[::1],7;Encrypt=Strict;Host Name In Certificate=h":                 "[::1]:7 |encrypt:[Strict]|hostnameincertificate:[h]",
		"Data Source=db;Server Certificate=c.pem;Trust Server Certificate=yes":          "servercertificate:[c.pem]|trustservercertificate:[true]",
		"Data Source=db;Application Name=a;Workstation ID=w;Connect Timeout=3":          "app name:[a]|workstation id:[w]|dial timeout:[3]",
		"Data Source=db;Application Intent=readonly;Multi Subnet Failover=no":           "applicationintent:[ReadOnly]|multisubnetfailover:[False]",
		"Data Source=db;Authentication=Active Directory Device Code Flow;Encrypt=False": "fedauth:[ActiveDirectoryDeviceCode]|encrypt:[True]|trustservercertificate:[false]",
		"Data Source=db;Integrated Security=SSPI;User ID=u;Password=p": "!user id|!password|" +
			map[bool]string{true: "!", false: ""}[runtime.GOOS == "windows"] + "authenticator:[krb5]",
	}},
}

func TestSettingsReachTheGoClient(t *testing.T) {
	for _, translation := range translations {
		covered := map[string]bool{}
		for text, fragments := range translation.cases {
			settings, err := translation.client.Parse(text)
			if err != nil {
				t.Fatalf("%s: %v", text, err)
			}
			got, err := translation.show(settings)
			for fragment := range strings.SplitSeq(fragments, "|") {
				if fragment, absent := strings.CutPrefix(fragment, "!"); err != nil || strings.Contains(got, fragment) == absent {
					t.Errorf("%s gives %s (%v), which is wrong about %q", text, got, err, fragment)
				}
			}
			for setting := range strings.SplitSeq(text, ";") {
				name, _, _ := strings.Cut(setting, "=")
				covered[name] = true
			}
		}
		for _, group := range translation.client.Groups {
			for _, keyword := range group.Keywords {
				if name, _, _ := strings.Cut(keyword, "|"); !group.Tuning && group.Refusal == "" && !covered[name] {
					t.Errorf("nothing shows that %s's %q is honoured", translation.client.Name, name)
				}
			}
		}
	}
}

func TestNpgsqlIgnoresTheVariablesThatNpgsqlDoes(t *testing.T) {
	for name, value := range map[string]string{
		"PGPORT": "1", "PGDATABASE": "other", "PGSSLMODE": "disable", "PGUSER": "app",
		"PGSSLCERTMODE": "disable", "PGSSLSNI": "0", "PGMINPROTOCOLVERSION": "3.2", "PGCHANNELBINDING": "disable",
		"PGSSLNEGOTIATION": "Direct", "PGTARGETSESSIONATTRS": "Prefer-Primary",
	} {
		t.Setenv(name, value)
	}
	settings, err := adonet.Npgsql.Parse(`Host=db.invalid;Password="a\' host='b"`)
	if err != nil {
		t.Fatal(err)
	}
	var s source
	if err := openNpgsql(&s, settings); err != nil {
		t.Fatal(err)
	}
	config := reflect.ValueOf(s.connectors[0]).FieldByName("ConnConfig").Interface().(pgx.ConnConfig)
	got := fmt.Sprintln(config.Host, config.Port, config.Database, config.User, config.Password, config.TLSConfig != nil)
	if want := "db.invalid 5432 app app a\\' host='b true\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	got = fmt.Sprintln(config.SSLCertMode, config.TLSConfig.ServerName, config.MinProtocolVersion, config.ChannelBinding,
		config.SSLNegotiation, config.ValidateConnect != nil)
	if want := "allow db.invalid 3.0 prefer direct true\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	for _, name := range []string{"PGGSSENCMODE", "PGSERVICE"} {
		t.Setenv(name, "require")
		if err := openNpgsql(&s, settings); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("with %s set, the error is %v", name, err)
		}
	}
}

func TestDefaultSignInKeepsItsIdentity(t *testing.T) {
	settings, err := adonet.SQLClient.Parse(`Server=db.invalid;Authentication="Active Directory Default";User Id=0A`)
	if err != nil {
		t.Fatal(err)
	}
	for id, accepted := range map[string]bool{"": false, "0b": false, "0a": true} {
		t.Setenv("AZURE_CLIENT_ID", id)
		if _, err := sqlClientParams(settings); (err == nil) != accepted {
			t.Errorf("with AZURE_CLIENT_ID=%s, the error is %v", id, err)
		}
	}
}

func TestAuthorityIsNeverDropped(t *testing.T) {
	for _, mode := range []string{"", "1", "True", "preferred", "Preferred", "SKIP-VERIFY"} {
		asked, err := mysqlTLSOf(map[string]string{"tls": mode, "ssl-ca": "ca.pem"})
		if err != nil || asked.effectiveMode() != tlsVerified {
			t.Errorf("tls=%s gives the client %q (%v)", mode, asked.effectiveMode(), err)
		}
		if err := asked.applyTo(connect(nil)); err == nil || !strings.Contains(err.Error(), "RegisterTLSConfig") {
			t.Errorf("with tls=%s and a client of another shape, the error is %v", mode, err)
		}
	}
	if _, err := mysqlTLSOf(map[string]string{"tls": "registered", "ssl-ca": "ca.pem"}); err == nil {
		t.Error("ssl-ca was accepted beside a registered configuration")
	}
}

package sql_test

import (
	"context"
	dbsql "database/sql"
	"database/sql/driver"
	"io"
	"net/http"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"
	_ "github.com/microsoft/go-mssqldb/integratedauth/krb5"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/repository/sql"
)

func TestTrustedConnectionWithNoTicket(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows signs in through SSPI")
	}
	text := sqlClientString(standIn{}.start(t)) + "Encrypt=False;Trusted_Connection=True"
	t.Setenv("KRB5CCNAME", filepath.Join(t.TempDir(), "absent"))
	t.Setenv("KRB5_CONFIG", testcert.WriteFile(t, "krb5.conf", []byte("[libdefaults]\ndefault_realm = EXAMPLE.INVALID\n")))
	wantOutcomes(t, map[string]outcome{text: {core.ErrDenied, "kinit"}})
	t.Setenv("KRB5_CONFIG", filepath.Join(t.TempDir(), "absent"))
	wantOutcomes(t, map[string]outcome{text: {core.ErrMisconfigured, "krb5"}})
}

// An entra answers Azure's client in the process, and refuses every token.
type entra struct {
	driver.Connector
	status int
	code   string
}

func (e entra) Do(request *http.Request) (*http.Response, error) {
	const tenant = "https://entra.invalid/tenant"
	status, body := e.status, `{"error":"`+e.code+`","error_description":"AADSTS7000215: the reason"}`
	if request.Method == http.MethodGet {
		status, body = http.StatusOK, `{"issuer":"`+tenant+`/v2.0","authorization_endpoint":"`+tenant+`/authorize","token_endpoint":"`+tenant+`/token"}`
	}
	return &http.Response{StatusCode: status, Request: request, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(body))}, nil
}

// Connect fails as SQL Server's client does, which hands on the credential's error.
func (e entra) Connect(ctx context.Context) (driver.Conn, error) {
	options := azcore.ClientOptions{Transport: e, Retry: policy.RetryOptions{MaxRetries: -1}}
	options.Cloud.ActiveDirectoryAuthorityHost = "https://entra.invalid"
	credential := must.Get(azidentity.NewClientSecretCredential("tenant", "client", "wrong",
		&azidentity.ClientSecretCredentialOptions{ClientOptions: options, DisableInstanceDiscovery: true}))
	_, err := credential.GetToken(ctx, policy.TokenRequestOptions{Scopes: []string{"https://database.invalid/.default"}})
	return nil, err
}

func TestEntraRefusals(t *testing.T) {
	for service, kind := range map[entra]error{
		{status: 401, code: "invalid_client"}:          core.ErrDenied,
		{status: 400, code: "unauthorized_client"}:     core.ErrDenied,
		{status: 503, code: "temporarily_unavailable"}: core.ErrUnavailable,
	} {
		db := dbsql.OpenDB(service)
		wantError(t, readError(t.Context(), must.Get(sql.New(db, sql.SQLServer))), kind, "AADSTS7000215")
		must.Succeed(t, db.Close())
	}
}

func TestSQLServerRefusesTheLock(t *testing.T) {
	for state, want := range map[string]outcome{"0": {core.ErrUnavailable, "another writer"}, "-999": {core.ErrMisconfigured, "-999"}} {
		store := openStore(t, sqlServerURL(standIn{table: &standInTable{lockState: state}}.start(t)))
		wantError(t, store.Store(t.Context(), element("a")), want.kind, want.mention)
		wantRing(t, store)
	}
}

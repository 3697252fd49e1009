package keyvault

import (
	"context"
	"errors"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/azcore"
	"github.com/Azure/azure-sdk-for-go/sdk/azcore/policy"
	"github.com/Azure/azure-sdk-for-go/sdk/azidentity"

	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
	"github.com/dataprotection/dataprotection/internal/driver/userfile"
	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

// newCredential returns the credential that a URL's parameters choose. It makes no request.
func newCredential(params storeurl.Params, client policy.ClientOptions) (azcore.TokenCredential, error) {
	name, clientID := params["credential"], params["client_id"]
	switch token, err := userfile.SecretIn(params, "token"); {
	case err != nil:
		return nil, err
	case clientID != "" && name != "managed-identity" && name != "workload-identity":
		return nil, errors.New("the URL parameter client_id needs credential=managed-identity or credential=workload-identity")
	case token.Named() && name != "":
		return nil, errors.New("give a credential or a token in the URL, not both")
	case token.Named():
		_, err := readToken(token)
		return tokenCredential{token}, err
	}
	switch name {
	case "", "default":
		return azidentity.NewDefaultAzureCredential(&azidentity.DefaultAzureCredentialOptions{ClientOptions: client})
	case "environment":
		return azidentity.NewEnvironmentCredential(&azidentity.EnvironmentCredentialOptions{ClientOptions: client})
	case "workload-identity":
		return azidentity.NewWorkloadIdentityCredential(&azidentity.WorkloadIdentityCredentialOptions{ClientOptions: client, ClientID: clientID})
	case "managed-identity":
		options := azidentity.ManagedIdentityCredentialOptions{ClientOptions: client}
		if clientID != "" {
			options.ID = azidentity.ClientID(clientID)
		}
		return azidentity.NewManagedIdentityCredential(&options)
	case "azure-cli":
		return azidentity.NewAzureCLICredential(nil) // which is in the cloud of "az cloud set"
	}
	return nil, errors.New("the URL parameter credential must be default, environment, workload-identity, managed-identity or azure-cli")
}

// A tokenCredential hands over a token that something else obtained.
type tokenCredential struct{ source userfile.Secret }

// GetToken gives an expiry that has passed, so that the SDK asks again for
// each request and a token that was replaced takes effect at once.
func (c tokenCredential) GetToken(context.Context, policy.TokenRequestOptions) (azcore.AccessToken, error) {
	token, err := readToken(c.source)
	if err != nil {
		return azcore.AccessToken{}, &tokenError{err}
	}
	return azcore.AccessToken{Token: token, ExpiresOn: time.Unix(0, 0)}, nil
}

type tokenError struct{ error }

// The token's own syntax is that of RFC 6750. The quotes are those of JSON output.
var bearerToken = lazy.Regexp(`^"?(?:Bearer +)?([0-9A-Za-z._~+/-]+=*)"?$`)

func readToken(source userfile.Secret) (string, error) {
	text, err := source.Read()
	if err != nil {
		return "", err
	}
	match := bearerToken().FindStringSubmatch(userfile.Trim(text))
	if match == nil {
		return "", errors.New("the token is empty or is not a bearer token; " +
			"get one with: az account get-access-token --resource https://vault.azure.net --query accessToken --output tsv")
	}
	return match[1], nil
}

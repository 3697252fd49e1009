package keyvault

import (
	"cmp"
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

type signIn string

const (
	defaultChain     signIn = "default"
	environment      signIn = "environment"
	workloadIdentity signIn = "workload-identity"
	managedIdentity  signIn = "managed-identity"
	azureCLI         signIn = "azure-cli"
	givenToken       signIn = "token"
)

// An identity is the credential that a URL chooses.
type identity struct {
	signIn   signIn
	clientID string
	token    userfile.Secret
}

func parseIdentity(params storeurl.Params) (identity, error) {
	token, err := userfile.SecretIn(params, "token")
	if err != nil {
		return identity{}, err
	}
	who := identity{signIn: cmp.Or(signIn(params["credential"]), defaultChain), clientID: params["client_id"], token: token}
	switch who.signIn {
	case defaultChain, environment, workloadIdentity, managedIdentity, azureCLI:
	default:
		return identity{}, errors.New("the URL parameter credential must be default, environment, workload-identity, managed-identity or azure-cli")
	}
	if token.Named() {
		if params["credential"] != "" {
			return identity{}, errors.New("give a credential or a token in the URL, not both")
		}
		who.signIn = givenToken
	}
	if who.clientID != "" && who.signIn != managedIdentity && who.signIn != workloadIdentity {
		return identity{}, errors.New("the URL parameter client_id needs credential=managed-identity or credential=workload-identity")
	}
	return who, nil
}

func (i identity) credential(client policy.ClientOptions) (azcore.TokenCredential, error) {
	switch i.signIn {
	case givenToken:
		_, err := readToken(i.token)
		return tokenCredential{i.token}, err
	case environment:
		return azidentity.NewEnvironmentCredential(&azidentity.EnvironmentCredentialOptions{ClientOptions: client})
	case workloadIdentity:
		return azidentity.NewWorkloadIdentityCredential(&azidentity.WorkloadIdentityCredentialOptions{ClientOptions: client, ClientID: i.clientID})
	case managedIdentity:
		options := azidentity.ManagedIdentityCredentialOptions{ClientOptions: client}
		if i.clientID != "" {
			options.ID = azidentity.ClientID(i.clientID)
		}
		return azidentity.NewManagedIdentityCredential(&options)
	case azureCLI:
		return azidentity.NewAzureCLICredential(nil) // which is in the cloud of "az cloud set"
	default:
		return azidentity.NewDefaultAzureCredential(&azidentity.DefaultAzureCredentialOptions{ClientOptions: client})
	}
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

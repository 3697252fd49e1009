package azureblob

import (
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob/sas"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/driver/storeurl"
)

// The fields of account, service and user delegation signatures.
const sasParams = `sig sv ss srt sr sp st se si sip spr sdd ses srh srq
	skoid sktid skt ske sks skv skdutid saoid suoid sduoid scid rscc rscd rsce rscl rsct`

func checkSASURL(u *url.URL) error {
	const shape = "https://ACCOUNT.blob.core.windows.net/CONTAINER/BLOB?sv=…&sig=…"
	if u.Hostname() == "" || u.User != nil || !strings.Contains("&"+u.RawQuery, "&sig=") {
		return contract.Misconfigured("an %s:// store must be the SAS URL of an Azure blob, as in %s; "+
			"to sign in without a SAS, use azblob://CONTAINER/BLOB?account=ACCOUNT", u.Scheme, shape)
	}
	params, err := storeurl.Query(u.RawQuery, strings.Fields(sasParams)...)
	if err != nil {
		return contract.Misconfigured("%w", err)
	}
	host := strings.ToLower(u.Hostname())
	segments := 2
	if net.ParseIP(host) != nil || host == "localhost" {
		segments = 3 // an emulator has the account in the path
	}
	switch {
	case params["sig"] == "" || params["sv"] == "":
		return contract.Misconfigured("the SAS is incomplete: it needs sv and sig; in a shell, quote the URL")
	case strings.Count(u.Path, "/") < segments || strings.HasSuffix(u.Path, "/"):
		return contract.Misconfigured("the SAS URL names no blob; put the blob's name before the ?, as in " + shape)
	case u.Scheme == "http" && strings.Contains(host, ".blob.core."):
		return contract.Misconfigured("http:// would send the keys and the SAS to Azure in the clear; use https://")
	}
	return nil
}

// sasOf returns the URL's SAS, which has no signature if there is none.
func sasOf(blobURL string) *sas.QueryParameters {
	parts, _ := sas.ParseURL(blobURL) // newRepository has parsed it before
	return &parts.SAS
}

// sasExpiry is zero if the URL does not tell. A user delegation SAS also ends
// with the key that signed it.
func sasExpiry(grant *sas.QueryParameters) time.Time {
	expiry, keyExpiry := grant.ExpiryTime(), grant.SignedExpiry()
	if !keyExpiry.IsZero() && (expiry.IsZero() || keyExpiry.Before(expiry)) {
		return keyExpiry
	}
	return expiry
}

package awsclient

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"testing"

	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/dataprotection/dataprotection/core"
)

func TestAnUntrustedEndpointSignsNobodyOut(t *testing.T) {
	cause := &smithyhttp.RequestSendError{Err: &tls.CertificateVerificationError{Err: x509.UnknownAuthorityError{}}}
	if err := explain(Request{Action: "kms:Decrypt"}, cause); !errors.Is(err, core.ErrMisconfigured) || !core.IsOutage(err) {
		t.Errorf("got %v", err)
	}
}

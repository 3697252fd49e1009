package certificate

import (
	"context"
	"fmt"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/codes"
)

const (
	nearExpiry    = 30 * 24 * time.Hour
	strongKeyBits = 2048
)

// Diagnose implements [core.Diagnoser]. It warns of a certificate that has
// expired or will within 30 days, and of a key under 2,048 bits.
func (e *Encryptor) Diagnose(context.Context) []core.Finding {
	var findings []core.Finding
	warn := func(code, message string) {
		findings = append(findings, core.Finding{
			Severity: core.SeverityWarning, Code: code, Subject: e.String(), Message: message,
			Remedy: "Encrypt with a new certificate, and keep this one as a decryptor until no key in the ring needs it, even if the new one has the same RSA key.",
		})
	}
	date := e.certificate.NotAfter.UTC().Format(time.DateOnly)
	switch left := time.Until(e.certificate.NotAfter); {
	case left < 0:
		warn(codes.CertificateExpired, "The certificate expired on "+date+". It still encrypts and decrypts.")
	case left < nearExpiry:
		warn(codes.CertificateExpiring, "The certificate expires on "+date+".")
	}
	if bits := e.public.N.BitLen(); bits < strongKeyBits {
		warn(codes.CertificateWeakKey, fmt.Sprintf("The certificate's RSA key has only %d bits.", bits))
	}
	return findings
}

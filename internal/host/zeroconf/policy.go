package zeroconf

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
)

const policyKey = `SOFTWARE\Microsoft\DotNetPackages\Microsoft.AspNetCore.DataProtection`

// The values of that key which concern us.
const (
	lifetimeDays     = "DefaultKeyLifetime"
	encryptionType   = "EncryptionType"
	keySize          = "EncryptionAlgorithmKeySize"
	cngCipher        = "EncryptionAlgorithm"
	cngHash          = "HashAlgorithm"
	managedCipher    = "EncryptionAlgorithmType"
	managedValidator = "ValidationAlgorithmType"
)

// policy holds the values that are set, numbers in decimal.
type policy map[string]string

// Policy returns the key lifetime and the suite, such as AES_256_CBC+HMACSHA256, that the Windows
// registry sets for every application on the machine. Each is zero if it is not set, and on other
// systems. If only one of them is faulty, the other is returned with the error.
func Policy() (lifetime time.Duration, suite string, err error) {
	values, readErr := readPolicy()
	lifetime, lifetimeErr := values.lifetime()
	suite, suiteErr := values.suite()
	if err = errors.Join(readErr, lifetimeErr, suiteErr); err != nil {
		err = fmt.Errorf(`the policy in HKLM\%s: %w`, policyKey, err)
	}
	return lifetime, suite, err
}

func (p policy) lifetime() (time.Duration, error) {
	const (
		day      = 24 * time.Hour
		shortest = 7
		longest  = math.MaxInt64 / int64(day)
	)
	text, set := p[lifetimeDays]
	if !set {
		return 0, nil
	}
	days, err := strconv.ParseInt(text, 10, 64)
	if err != nil || days < shortest || days > longest {
		return 0, fmt.Errorf("%s is %.40q, and must be from %d to %d days", lifetimeDays, text, shortest, longest)
	}
	return time.Duration(days) * day, nil
}

func (p policy) suite() (string, error) {
	var cipher, mode string
	switch strings.ToUpper(p[encryptionType]) {
	case "":
		return "", nil
	case "CNG-CBC":
		cipher, mode = p[cngCipher], "CBC+HMAC"+cmp.Or(p[cngHash], "SHA256")
	case "CNG-GCM":
		cipher, mode = p[cngCipher], "GCM"
	case "MANAGED":
		cipher, mode = keyxml.AlgorithmName(p[managedCipher]), "CBC+"+cmp.Or(keyxml.AlgorithmName(p[managedValidator]), "HMACSHA256")
	default:
		return "", fmt.Errorf("%s is %.40q, and must be CNG-CBC, CNG-GCM or Managed", encryptionType, p[encryptionType])
	}
	switch cipher {
	case "", "AesCng", "AesManaged", "AesCryptoServiceProvider":
		cipher = "AES"
	}

	name := cipher + "_" + cmp.Or(strings.TrimSpace(p[keySize]), "256") + "_" + mode
	suite, err := payload.ParseSuite(name)
	if err != nil {
		return "", fmt.Errorf("its algorithms are not supported: %w", err)
	}
	return suite.String(), nil
}

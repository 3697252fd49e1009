package keyxml

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// This file says which names of types ASP.NET Core 10 can load.

const frameworkAssembly = "Microsoft.AspNetCore.DataProtection"

// assemblyOf knows the types that this library stands in for.
func assemblyOf(qualified string) (assembly string, known bool) {
	name := TypeName(qualified)
	for _, assembly := range []string{
		frameworkAssembly + ".AzureKeyVault", "Azure.Extensions.AspNetCore.DataProtection.Keys", "AspNetCore.DataProtection.Aws.Kms", "SharedSecretDataProtection",
	} {
		if strings.HasPrefix(name, assembly+".") {
			return assembly, true
		}
	}
	return frameworkAssembly, strings.HasPrefix(name, decryptorNamespace) || strings.HasPrefix(name, descriptorNamespace)
}

var assemblyDetail = lazy.Regexp(`(?i)^\s*(?:Version=\S+|Culture=neutral|PublicKeyToken=(?:[0-9a-f]{16}|null))\s*$`)

// areAssemblyDetails takes each detail once at most, and a version only if it fits.
func areAssemblyDetails(details []string, version *regexp.Regexp) bool {
	seen := map[string]bool{}
	for _, detail := range details {
		name, value, _ := strings.Cut(strings.ToLower(strings.TrimSpace(detail)), "=")
		if seen[name] || !assemblyDetail().MatchString(detail) || name == "version" && version != nil && !version.MatchString(value) {
			return false
		}
		seen[name] = true
	}
	return true
}

var (
	anyVersion    = lazy.Regexp(`^\d+(?:\.\d+){1,3}$`)
	versionUpTo10 = lazy.Regexp(`^(?:\d|10)(?:\.\d+){1,3}$`)
)

// refusesType looks at what follows the first comma, which is ignored here.
func refusesType(attribute string, of *xmldoc.Node) error {
	qualified := of.RawAttr(attribute)
	assembly, known := assemblyOf(qualified)
	parts := strings.Split(qualified, ",")
	version := anyVersion()
	if assembly == frameworkAssembly {
		version = nil // .NET drops the version of its own
	}
	switch {
	case !known:
		return nil
	case strings.TrimRightFunc(parts[0], unicode.IsSpace) != parts[0]:
	case len(parts) == 1 && assembly == frameworkAssembly:
		return nil
	case len(parts) > 1 && strings.EqualFold(TypeName(parts[1]), assembly) && areAssemblyDetails(parts[2:], version):
		return nil
	}
	return fmt.Errorf("its %s cannot be loaded, and should be \"%.200s, %s\"", attribute, TypeName(qualified), assembly)
}

var (
	shortAlgorithm = lazy.Regexp(`^(?:Aes|HMACSHA\d+)$`)

	// Each algorithm, with the assemblies that hold it or forward to it.
	fullAlgorithm = lazy.Regexp(`^\s*System\.Security\.Cryptography\.(?:` +
		`Aes\d*,(?i:System\.Security\.Cryptography(?:\.Algorithms)?|mscorlib|netstandard|System\.Core)|` +
		`HMACSHA\d*,(?i:System\.Security\.Cryptography(?:\.Algorithms)?|mscorlib|netstandard)|` +
		`AesCng\d*,(?i:System\.Security\.Cryptography(?:\.Cng)?|System\.Core))$`)
)

// loadsAlgorithm is for the algorithms of a managed descriptor.
func loadsAlgorithm(qualified string) bool {
	parts := strings.Split(qualified, ",")
	if len(parts) == 1 {
		return shortAlgorithm().MatchString(qualified)
	}
	return fullAlgorithm().MatchString(parts[0]+","+strings.TrimSpace(parts[1])) && areAssemblyDetails(parts[2:], versionUpTo10())
}

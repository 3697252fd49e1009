package keyxml

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// This file says which names of types ASP.NET Core 10 can load.

const frameworkAssembly = "Microsoft.AspNetCore.DataProtection"

// assemblyOf knows the types that this library stands in for.
func assemblyOf(qualified string) (assembly string, known bool) {
	name := TypeName(qualified)
	for _, assembly := range []string{frameworkAssembly + ".AzureKeyVault", "Azure.Extensions.AspNetCore.DataProtection.Keys", "AspNetCore.DataProtection.Aws.Kms"} {
		if strings.HasPrefix(name, assembly+".") {
			return assembly, true
		}
	}
	return frameworkAssembly, strings.HasPrefix(name, decryptorNamespace) || strings.HasPrefix(name, descriptorNamespace)
}

var assemblyDetail = regexp.MustCompile(`(?i)^\s*(?:Version=\S+|Culture=neutral|PublicKeyToken=(?:[0-9a-f]{16}|null))\s*$`)

// areAssemblyDetails takes each detail once at most.
func areAssemblyDetails(details []string) bool {
	seen := map[string]bool{}
	for _, detail := range details {
		name, _, _ := strings.Cut(strings.ToLower(strings.TrimSpace(detail)), "=")
		if seen[name] || !assemblyDetail.MatchString(detail) {
			return false
		}
		seen[name] = true
	}
	return true
}

var (
	anyVersion    = regexp.MustCompile(`^\d+(?:\.\d+){1,3}$`)
	versionUpTo10 = regexp.MustCompile(`^(?:\d|10)(?:\.\d+){1,3}$`)
)

func versionFits(details []string, pattern *regexp.Regexp) bool {
	return !slices.ContainsFunc(details, func(detail string) bool {
		version, isVersion := strings.CutPrefix(strings.ToLower(strings.TrimSpace(detail)), "version=")
		return isVersion && !pattern.MatchString(version)
	})
}

// refusesType looks at what follows the first comma, which is ignored here.
func refusesType(attribute string, of *xmldoc.Node) error {
	qualified := of.RawAttr(attribute)
	assembly, known := assemblyOf(qualified)
	parts := strings.Split(qualified, ",")
	switch {
	case !known:
		return nil
	case strings.TrimRightFunc(parts[0], unicode.IsSpace) != parts[0]:
	case len(parts) == 1 && assembly == frameworkAssembly:
		return nil
	case len(parts) > 1 && strings.EqualFold(TypeName(parts[1]), assembly) && areAssemblyDetails(parts[2:]) &&
		(assembly == frameworkAssembly || versionFits(parts[2:], anyVersion)):
		return nil
	}
	return fmt.Errorf("its %s cannot be loaded, and should be \"%.200s, %s\"", attribute, TypeName(qualified), assembly)
}

var (
	shortAlgorithm = regexp.MustCompile(`^(?:Aes|HMACSHA\d+)$`)
	fullAlgorithm  = regexp.MustCompile(`^\s*System\.Security\.Cryptography\.(Aes|AesCng|HMACSHA)\d*$`)

	// The assemblies that hold each algorithm, or forward to it.
	algorithmAssemblies = map[string][]string{
		"Aes":     {"System.Security.Cryptography", "System.Security.Cryptography.Algorithms", "mscorlib", "netstandard", "System.Core"},
		"HMACSHA": {"System.Security.Cryptography", "System.Security.Cryptography.Algorithms", "mscorlib", "netstandard"},
		"AesCng":  {"System.Security.Cryptography", "System.Security.Cryptography.Cng", "System.Core"},
	}
)

// loadsAlgorithm is for the algorithms of a managed descriptor.
func loadsAlgorithm(qualified string) bool {
	parts := strings.Split(qualified, ",")
	if len(parts) == 1 {
		return shortAlgorithm.MatchString(qualified)
	}
	match, details := fullAlgorithm.FindStringSubmatch(parts[0]), parts[2:]
	isAssembly := func(name string) bool { return strings.EqualFold(name, strings.TrimSpace(parts[1])) }
	return match != nil && slices.ContainsFunc(algorithmAssemblies[match[1]], isAssembly) &&
		areAssemblyDetails(details) && versionFits(details, versionUpTo10)
}

package awskms

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// The pairs that .NET puts into the encryption context.
const (
	markerName      = "AspNetCore.DataProtection.Aws.Kms.Xml"
	markerValue     = "b7b7f5af-d3c3-436d-8792-87dfd65e1cd4"
	applicationName = markerName + ".ApplicationName"
)

type pair struct{ name, value string }

// contexts are the encryption contexts to try, one for each application name.
type contexts struct {
	applications []string // never empty, once settled
	pairs        []pair
}

func (c *contexts) settle() error {
	if len(c.applications) == 0 {
		c.applications = []string{""}
	}
	named := slices.ContainsFunc(c.applications, func(name string) bool { return name != "" })
	seen := map[string]bool{}
	for _, p := range c.pairs {
		switch {
		case p.name == "" || !utf8.ValidString(p.name) || !utf8.ValidString(p.value):
			return contract.Misconfigured("a context pair has no name, or is not UTF-8")
		case seen[p.name]:
			return contract.Misconfigured("the context pair %.100q is given twice", p.name)
		case p.name == applicationName && named:
			return contract.Misconfigured("give either application names or the context pair " + applicationName + ", not both")
		}
		seen[p.name] = true
	}
	return nil
}

func (c contexts) of(application string) map[string]string {
	context := map[string]string{markerName: markerValue}
	if application != "" {
		hash := sha256.Sum256([]byte(application))
		context[applicationName] = base64.StdEncoding.EncodeToString(hash[:])
	}
	for _, p := range c.pairs {
		context[p.name] = p.value
	}
	return context
}

// String says what was tried, for an error.
func (c contexts) String() string {
	var tried []string
	for _, name := range c.applications {
		if name == "" {
			tried = append(tried, "no application name")
		} else {
			tried = append(tried, fmt.Sprintf("the application name %.100q", name))
		}
	}
	text := strings.Join(tried, " or ")
	for _, p := range c.pairs {
		text += fmt.Sprintf(" and the context pair %.100q", p.name)
	}
	return text
}

package awsssm

import (
	"fmt"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/ssm/types"

	"github.com/dataprotection/dataprotection/internal/format/lazy"
)

func sizeLimit(tier types.ParameterTier) (size int, remedy string) {
	if tier == types.ParameterTierStandard {
		return 4096, "the Advanced tier takes 8,192, so add tier=intelligent-tiering to the URL, or use awsssm.WithTier"
	}
	return 8192, "no tier takes more, so encrypt keys with KMS or a smaller certificate, or keep the ring in S3"
}

// encode returns a well-formed element as the value of a parameter.
func (p *parameters) encode(element []byte) ([]byte, error) {
	value := partBraces(element)
	if size, remedy := sizeLimit(p.tier); len(value) > size {
		return nil, fmt.Errorf("it has %d bytes as a parameter, and the %s tier takes at most %d; %s", len(value), p.tier, size, remedy)
	}
	return value, nil
}

// In well-formed XML a "<" always opens markup, so this finds each section in
// which a character reference means nothing, and each run of braces outside them.
var sectionOrBraces = lazy.Regexp(`(?s)<!\[CDATA\[.*?]]>|<!--.*?-->|<\?.*?\?>|\{{2,}`)

// partBraces rewrites each {{, which Parameter Store takes for a reference to
// another parameter.
func partBraces(element []byte) []byte {
	return []byte(sectionOrBraces().ReplaceAllStringFunc(string(element), func(match string) string {
		parted := "{ {"
		if match[0] == '{' {
			parted = "{&#123;"
		} else if strings.HasPrefix(match, "<![") {
			parted = "{]]><![CDATA[{"
		}
		for strings.Contains(match, "{{") {
			match = strings.ReplaceAll(match, "{{", parted)
		}
		return match
	}))
}

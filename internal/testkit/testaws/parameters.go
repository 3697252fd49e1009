package testaws

import (
	"encoding/json"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

// The fields of PutParameter and GetParametersByPath.
type parameterRequest struct {
	Name, Value, Tier, Description string
	Path, NextToken                string
	MaxResults                     int
	WithDecryption                 bool
}

type parameterPage struct {
	Parameters []json.RawMessage
	NextToken  string `json:",omitempty"`
}

var (
	parameterName = regexp.MustCompile(`^(/[\w.-]+){1,15}$`)
	reservedName  = regexp.MustCompile(`(?i)^/(aws|ssm)`)
	reference     = regexp.MustCompile(`(?s)\{\{.*\}\}`)
)

// enforceParameterRules adds the limits in AWS's reference that the emulator lacks.
func (c *Call) enforceParameterRules() *Reply {
	var request parameterRequest
	if err := json.Unmarshal(c.Content, &request); err != nil {
		return c.Refuse(http.StatusBadRequest, "SerializationException", err.Error())
	}
	if rule := request.brokenRule(c.Action); rule != "" {
		return c.Refuse(http.StatusBadRequest, "ValidationException", rule)
	}
	reply := c.emulate()
	var page parameterPage
	if c.Action != "ssm:GetParametersByPath" || reply.Code != http.StatusOK || json.Unmarshal(reply.Body.Bytes(), &page) != nil {
		return reply
	}
	page.Parameters = append([]json.RawMessage{}, page.Parameters...) // a list, even if empty
	for i, listed := range page.Parameters {
		var fields map[string]any
		if json.Unmarshal(listed, &fields) != nil || fields["Type"] != "SecureString" {
			continue
		}
		if request.WithDecryption {
			c.account.count(DecryptedValue)
		} else {
			fields["Value"] = "AQICAHhjaXBoZXJ0ZXh0"
			page.Parameters[i], _ = json.Marshal(fields) // it came from JSON
		}
	}
	return JSON(http.StatusOK, page)
}

// DecryptedValue is counted, beside the actions, for each value that Parameter
// Store would have had KMS decrypt.
const DecryptedValue = "decrypted values"

func (r parameterRequest) brokenRule(action string) string {
	limit := 4096
	if r.Tier == "Advanced" || r.Tier == "Intelligent-Tiering" {
		limit = 8192
	}
	switch {
	case r.MaxResults > 10:
		return "a page has at most 10 parameters"
	case action != "ssm:PutParameter":
		return ""
	case !parameterName.MatchString(r.Name) || reservedName.MatchString(r.Name) || len(r.Name) > 966:
		return "the name is not allowed"
	case r.Value == "" || utf8.RuneCountInString(r.Value) > limit:
		return "the value is empty, or too long for the tier"
	case reference.MatchString(r.Value):
		return "a value cannot refer to another parameter"
	case len(r.Description) > 1024:
		return "the description is too long"
	}
	return ""
}

// EmptyPages is a fault that puts an empty page, with a token, before each real one.
func EmptyPages(c *Call) *Reply {
	const mark = "after-an-empty-page:"
	var request parameterRequest
	if c.Action != "ssm:GetParametersByPath" || json.Unmarshal(c.Content, &request) != nil {
		return nil
	}
	if !strings.HasPrefix(request.NextToken, mark) {
		return JSON(http.StatusOK, parameterPage{Parameters: []json.RawMessage{}, NextToken: mark + request.NextToken})
	}
	c.Content = []byte(strings.Replace(string(c.Content), mark, "", 1))
	return nil
}

// Unlisted is a fault that leaves a parameter out of listings for a while, as
// Parameter Store may just after it was written.
func Unlisted(name string, lag time.Duration) Fault {
	listedAt := time.Now().Add(lag)
	return func(c *Call) *Reply {
		if c.Action != "ssm:GetParametersByPath" || !time.Now().Before(listedAt) {
			return nil
		}
		reply := c.Forward()
		var page parameterPage
		if reply.Code != http.StatusOK || json.Unmarshal(reply.Body.Bytes(), &page) != nil {
			return reply
		}
		page.Parameters = slices.DeleteFunc(page.Parameters, func(p json.RawMessage) bool { return strings.Contains(string(p), `"`+name+`"`) })
		return JSON(http.StatusOK, page)
	}
}

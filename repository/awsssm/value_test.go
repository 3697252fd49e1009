package awsssm

import (
	"bytes"
	"testing"

	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

func FuzzPartBraces(f *testing.F) {
	for _, seed := range []string{
		`<a/>`, `<a>{{x}} {{{{{ é {</a>`, `<a b="{{x}}" c='{{{'><d e="{{"/>{{</a>`, `<a><![CDATA[{{x}}{{{]]>{</a>`,
		`<a><!--{{x}}{{{--><?p {{x}}?></a>`, "<a xmlns='urn:{{x}}'>\r\n{{&amp;{&#123;</a>",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, element []byte) {
		before, err := xmldoc.ParseForStorage(element)
		if err != nil {
			return
		}
		value := partBraces(before.Bytes())
		if bytes.Contains(value, []byte("{{")) {
			t.Fatalf("got %s", value)
		}
		if after, err := xmldoc.Parse(value); err != nil || after.Digest() != before.Digest() || after.Text() != before.Text() {
			t.Errorf("%s became %s (%v)", element, value, err)
		}
	})
}

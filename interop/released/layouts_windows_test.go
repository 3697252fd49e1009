package released_test

import (
	"crypto/rand"
	"errors"
	"testing"

	"golang.org/x/sys/windows/registry"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

var layouts = map[string]layout{"registry": registryStore}

func registryStore(t *testing.T) store {
	name := "dataprotection-test-" + rand.Text()
	key, _, err := registry.CreateKey(registry.CURRENT_USER, `Software\`+name, registry.ALL_ACCESS)
	must.Succeed(t, err)
	t.Cleanup(func() {
		must.Succeed(t, errors.Join(key.Close(), registry.DeleteKey(registry.CURRENT_USER, `Software\`+name)))
	})
	return store{
		url: "registry://HKCU/Software/" + name,
		dump: func() (entries []entry) {
			names, err := key.ReadValueNames(0)
			must.Succeed(t, err)
			for _, name := range names {
				value, _, err := key.GetStringValue(name)
				must.Succeed(t, err)
				entries = append(entries, entry{name, value})
			}
			return entries
		},
		restore: func(entries []entry) {
			for _, e := range entries {
				must.Succeed(t, key.SetStringValue(e.Name, e.Value))
			}
		},
	}
}

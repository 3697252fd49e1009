package zeroconf

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestAReadOnlyDirectoryOutranksEveryOtherPlace(t *testing.T) {
	const bare, dotnet, aspnet = readOnlySetting, "DOTNET_" + readOnlySetting, "ASPNETCORE_" + readOnlySetting
	for name, test := range map[string]struct {
		env  map[string]string
		want string // "" if the setting does not apply
	}{
		"Container Apps":        {map[string]string{dotnet: "a"}, "a"},
		"the bare name":         {map[string]string{bare: "a", dotnet: "b", aspnet: "c"}, "a"},
		"DOTNET_ before ASPNET": {map[string]string{dotnet: "b", aspnet: "c"}, "b"},
		"ASPNETCORE_":           {map[string]string{aspnet: "c"}, "c"},
		"upper case":            {map[string]string{strings.ToUpper(dotnet): "a"}, "a"},
		"empty":                 {map[string]string{dotnet: ""}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Setenv("HOME", "home")
			t.Setenv("WEBSITE_INSTANCE_ID", "1")
			for name, value := range test.env {
				t.Setenv(name, value)
			}
			writable := DiscoverWritable()
			if writable.ReadOnly || filepath.Base(writable.StoreURL) != keysFolder {
				t.Errorf("with an encryptor, got %+v", writable)
			}
			got, want := Discover(), writable
			if test.want != "" {
				want = Choice{StoreURL: absolute(test.want), Reason: got.Reason, ReadOnly: true}
			}
			if got != want {
				t.Errorf("got %+v, want %+v", got, want)
			}
		})
	}
}

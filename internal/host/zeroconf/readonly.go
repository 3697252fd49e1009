package zeroconf

import (
	"os"
	"strings"
)

const readOnlySetting = "ReadOnlyDataProtectionKeyDirectory"

// readOnlyDirectory reads the setting as .NET's configuration does: a name is matched in any case,
// and an empty value hides the variables that it outranks.
func readOnlyDirectory() (variable, dir string) {
	for _, prefix := range []string{"", "DOTNET_", "ASPNETCORE_"} {
		if dir, set := os.LookupEnv(prefix + readOnlySetting); set {
			return prefix + readOnlySetting, dir
		}
		for _, setting := range os.Environ() {
			if name, dir, _ := strings.Cut(setting, "="); strings.EqualFold(name, prefix+readOnlySetting) {
				return name, dir
			}
		}
	}
	return "", ""
}

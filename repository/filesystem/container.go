package filesystem

import (
	"context"
	"os"
	"path/filepath"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

const (
	containerRisk   = "the key directory is on the container's own layer, so the keys are lost with the container, and no other replica has them"
	containerRemedy = "copy the keys to a volume or a shared store with dpctl migrate, before the container is replaced"
)

func (r *Repository) warnOfContainerLayer(ctx context.Context) {
	var atRisk bool
	r.warnContainer.Do(func() { atRisk = r.badDir == nil && onContainerLayer(r.dir) })
	if atRisk {
		contract.Logger(ctx).WarnContext(ctx, "dataprotection: "+containerRisk, "store", r.String(), "remedy", containerRemedy)
	}
}

// onContainerLayer knows a container by the variable that .NET's images set.
func onContainerLayer(dir string) bool {
	isSet := func(variable string) bool {
		value := os.Getenv(variable)
		return value == "1" || strings.EqualFold(value, "true")
	}
	if !isSet("DOTNET_RUNNING_IN_CONTAINER") && !isSet("DOTNET_RUNNING_IN_CONTAINERS") {
		return false
	}
	mounts, err := os.ReadFile("/proc/self/mounts")
	return err == nil && !underAMount(resolved(dir), string(mounts))
}

// resolved follows the links in as much of a path as exists.
func resolved(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	if parent := filepath.Dir(path); parent != path {
		return filepath.Join(resolved(parent), filepath.Base(path))
	}
	return path
}

var mountEscapes = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

// underAMount reports whether dir is on any file system but the root's.
func underAMount(dir, mounts string) bool {
	for line := range strings.Lines(mounts) {
		if fields := strings.Split(line, " "); len(fields) > 1 && strings.HasPrefix(dir+"/", mountEscapes.Replace(fields[1])+"/") {
			return true
		}
	}
	return false
}

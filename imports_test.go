package dataprotection_test

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

const module = "github.com/dataprotection/dataprotection"

// What each package may import, besides the standard library, golang.org/x and
// internal/. An entry covers the packages under it. "*" is anything.
var allowedImports = map[string][]string{
	".":                           {"core", "repository/memory", "repository/filesystem", "repository/registry", "xmlencryption/dpapi", "xmlencryption/secret"},
	"core":                        {},
	"repository/memory":           {"core"},
	"repository/filesystem":       {"core"},
	"repository/registry":         {"core"},
	"repository/redis":            {"core", "github.com/redis/go-redis/v9"},
	"repository/sql":              {"core", "github.com/jackc/pgx/v5"},
	"repository/azureblob":        {"core", "github.com/Azure/azure-sdk-for-go/sdk"},
	"xmlencryption/dpapi":         {"core"},
	"xmlencryption/certificate":   {"core", "software.sslmate.com/src/go-pkcs12"},
	"xmlencryption/keyvault":      {"core", "github.com/Azure/azure-sdk-for-go/sdk"},
	"repository/awsssm":           {"core", "github.com/aws"},
	"repository/awss3":            {"core", "github.com/aws"},
	"xmlencryption/awskms":        {"core", "github.com/aws"},
	"internal/driver/awsclient":   {"core", "github.com/aws"},
	"antiforgery":                 {"core", "cookie"},
	"identity":                    {"core", "cookie"},
	"cookie/redisstore":           {"core", "cookie", "github.com/redis/go-redis/v9"},
	"metrics":                     {"core", "go.opentelemetry.io/otel"},
	"readiness":                   {"core"},
	"conformance":                 {"core"},
	"migrate":                     {"core"},
	"check":                       {"core"},
	"cookie":                      {"core"},
	"internal/driver/redisclient": {"core", "github.com/redis/go-redis/v9"},
	"internal/driver/finding":     {"core"},
	"xmlencryption/secret":        {"core"},
	"internal":                    {},
	"internal/testkit":            {"*"},
	"cmd":                         {"*"},
	"examples":                    {"*"},
	"interop":                     {"*"},
}

// The folders of internal, from the bottom up. Each imports only from itself
// and from those before it.
var layers = []string{"redact", "format", "host", "ring", "web", "driver", "testkit"}

// layerOf returns -1 for a package that is in no layer.
func layerOf(pkg string) int {
	return slices.IndexFunc(layers, func(layer string) bool { return within(pkg, "internal/"+layer) })
}

func checkLayers(t *testing.T, pkg string, imports []string) {
	if within(pkg, "internal") && layerOf(pkg) < 0 {
		t.Errorf("%s is in none of the layers %v", pkg, layers)
	}
	for _, path := range imports {
		path = relative(path)
		if layerOf(pkg) >= 0 && layerOf(path) > layerOf(pkg) {
			t.Errorf("%s imports %s, from a layer above it", pkg, path)
		}
		if within(path, "internal/testkit") && !within(pkg, "internal/testkit") {
			t.Errorf("%s imports %s, which is for tests", pkg, path)
		}
	}
}

func within(path, root string) bool { return path == root || strings.HasPrefix(path, root+"/") }

func relative(path string) string {
	if path == module {
		return "."
	}
	return strings.TrimPrefix(path, module+"/")
}

func isStandard(path string) bool {
	first, _, _ := strings.Cut(path, "/")
	return !strings.Contains(first, ".")
}

func ruleFor(pkg string) (allowed []string, found bool) {
	longest := ""
	for root := range allowedImports {
		if within(pkg, root) && len(root) > len(longest) {
			longest = root
		}
	}
	return allowedImports[longest], longest != ""
}

func TestImportRules(t *testing.T) {
	for _, system := range []string{"linux", "windows", "darwin"} {
		list := exec.Command("go", "list", "-f", `{{.ImportPath}}|{{join .Imports " "}}|{{join .Deps " "}}`, "./...")
		list.Env = append(os.Environ(), "GOOS="+system)
		output, err := list.Output()
		if err != nil || !strings.Contains(string(output), module+"/core|") {
			t.Fatalf("go list for %s: %v", system, err)
		}
		for line := range strings.Lines(string(output)) {
			fields := strings.Split(line, "|")
			checkLayers(t, relative(fields[0]), strings.Fields(fields[1]))
			checkImports(t, relative(fields[0]), strings.Fields(fields[1]), strings.Fields(fields[2]))
		}
	}
}

func TestTheArchitectureNamesEveryFolderOfInternal(t *testing.T) {
	page := string(must.Get(os.ReadFile("docs/architecture.md")))
	for _, layer := range layers {
		_, row, found := strings.Cut(page, "\n| `"+layer+"` |")
		if row, _, _ = strings.Cut(row, "\n"); !found {
			t.Errorf("the layer %s has no row", layer)
		}
		for _, entry := range must.Get(os.ReadDir("internal/" + layer)) {
			if entry.IsDir() && entry.Name() != "testdata" && !strings.Contains(row, "`"+entry.Name()+"`") {
				t.Errorf("the row of %s lacks %s", layer, entry.Name())
			}
		}
	}
}

func checkImports(t *testing.T, pkg string, imports, dependencies []string) {
	allowed, found := ruleFor(pkg)
	if !found {
		t.Errorf("%s has no import rule", pkg)
	}
	if slices.Contains(allowed, "*") {
		return
	}
	for _, path := range imports {
		permitted := slices.ContainsFunc(allowed, func(root string) bool { return within(relative(path), root) })
		free := isStandard(path) || within(path, "golang.org/x") || within(relative(path), "internal") || within(relative(path), pkg)
		if !permitted && !free {
			t.Errorf("%s imports %s", pkg, path)
		}
	}

	// What comes in by way of internal/ counts too.
	hasClient := slices.ContainsFunc(allowed, func(root string) bool { return !isStandard(root) })
	for _, path := range dependencies {
		thirdParty := !isStandard(path) && !within(path, module)
		if strings.Contains(path, "testcontainers") || thirdParty && (pkg == "core" || !hasClient && !within(path, "golang.org/x")) {
			t.Errorf("%s links %s", pkg, path)
		}
	}
}

package check_test

import (
	"context"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/Azure/azure-sdk-for-go/sdk/storage/azblob"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/dataprotection/dataprotection/check"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testcert"
	"github.com/dataprotection/dataprotection/internal/testkit/testservice"
	"github.com/dataprotection/dataprotection/repository/awss3"
)

// What .NET makes of each of these, and of many more, is tested in interop/verdicts.

const declaration = `<?xml version="1.0" encoding="utf-8"?>`

func inUTF16(text string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + text)) {
		out = append(out, byte(unit), byte(unit>>8))
	}
	return string(out)
}

// objects embeds the driver of S3, and answers in its place.
type objects struct {
	*awss3.Repository
	content canned
}

func (o objects) Snapshot(context.Context) ([]core.Element, core.Version, error) {
	return o.content.elements, "", nil
}

func (objects) Diagnose(context.Context) []core.Finding { return nil }

func TestEncodingsThatDotNetRefuses(t *testing.T) {
	current := key(-day, 80*day)
	const note = "<note>Schlüssel</note>"
	for name, test := range map[string]struct {
		saved                   string
		breaksFile, breaksEntry bool
	}{
		"plain":                    {note, false, false},
		"as .NET saves a file":     {"\uFEFF" + declaration + note, false, true},
		"UTF-16":                   {inUTF16(note), false, true},
		"UTF-16 declared as UTF-8": {inUTF16(declaration + note), true, true},
		"UTF-8 declared as UTF-16": {strings.Replace(declaration, "-8", "-16", 1) + note, true, false},
		"a blank first line":       {"\r\n" + declaration + note, true, true},
		"an ANSI umlaut":           {declaration + "<note>Schl\xfcssel</note>", true, false},
		"attributes that touch":    {`<note a="1"b="2"/>`, true, true},
	} {
		t.Run(name, func(t *testing.T) {
			findings := func(breaks bool, code string) []string {
				return map[bool][]string{true: {"warning " + code + "-breaks-dotnet note.xml"}}[breaks]
			}
			entries := ring(current, core.Element{Name: "note.xml", XML: []byte(test.saved)})
			expect(t, entries, plaintextIsMeant, findings(test.breaksEntry, "element")...)
			expect(t, objects{must.Get(awss3.New(s3.New(s3.Options{}), "bucket", "keys/")), entries}, plaintextIsMeant, findings(test.breaksFile, "element")...)

			dir := filepath.Join(t.TempDir(), "keys")
			files := open(t, dir)
			must.Get(0, files.Store(t.Context(), current))
			must.Get(0, os.WriteFile(filepath.Join(dir, "note.xml"), []byte(test.saved), 0o600))
			expect(t, files, plaintextIsMeant, findings(test.breaksFile, "file")...)
			if test.breaksFile {
				expect(t, files, check.Options{AllowPlaintext: true, DotNet: true}, "error file-breaks-dotnet note.xml")
			}
		})
	}
}

func TestAKeyThatOnlyGoReadsIsNotCalledAStrayFile(t *testing.T) {
	const declaration = `<?xml version="1.0"?>`
	dir := filepath.Join(t.TempDir(), "keys")
	must.Get(0, os.Mkdir(dir, 0o700))
	must.Get(0, os.WriteFile(filepath.Join(dir, "key.xml"), []byte(declaration+"\ufeff"+declaration+string(key(-day, 80*day).XML)), 0o600))
	report := expect(t, open(t, dir), plaintextIsMeant, "warning file-breaks-dotnet key.xml")
	if message := report.Findings[0].Message; report.Ring.Keys != 1 || strings.Contains(message, "delete") {
		t.Errorf("got %d keys, and %q", report.Ring.Keys, message)
	}
}

func TestABlobThatDotNetRefuses(t *testing.T) {
	connection := testservice.Azurite(t).ConnectionString
	t.Setenv("AZURE_STORAGE_CONNECTION_STRING", connection)
	store, current := open(t, "azblob://keys/ring.xml?create=true"), key(-day, 80*day)
	must.Get(0, store.Store(t.Context(), current))
	report := expect(t, store, plaintextIsMeant)

	resaved := inUTF16(declaration + "<repository>" + string(current.XML) + "</repository>")
	must.Get(must.Get(azblob.NewClientFromConnectionString(connection, nil)).UploadBuffer(t.Context(), "keys", "ring.xml", []byte(resaved), nil))
	expect(t, store, plaintextIsMeant, "warning azblob-breaks-dotnet "+report.Store)
}

func TestKeysThatDotNetRefuses(t *testing.T) {
	cert, current := certificateOf(testcert.New(t)), key(-day, 80*day)
	options, want := check.Options{Encryptor: cert}, "warning key-breaks-dotnet "+current.Name
	for _, edit := range [][2]string{
		{"AES_128_CBC", "aes_128_cbc"},
		{", Microsoft.AspNetCore.DataProtection", ", Shop"},
		{"</activationDate>", "<note>approved</note></activationDate>"},
		{"</descriptor>", "</descriptor><note/>"},
		{"</masterKey>", "<note>from the backup</note></masterKey>"}, // which only decrypting shows
		{"</masterKey>", "</masterKey><masterKey><value>AAAA</value></masterKey>"},
		{"Deserializer,", "Deserializer&#9;,"},
		{current.Name, "{" + strings.ReplaceAll(current.Name, "-", "") + "}"},
	} {
		expect(t, ring(encrypted(cert, replaced("key", current, edit[0], edit[1]))), options, want)
	}
	expect(t, ring(current, replaced("all", revokeAll(-9*day), `"*"`, `" * "`)), plaintextIsMeant, "warning element-breaks-dotnet all")
}

// The vectors were written by ASP.NET Core 1.1 to 10, and some of them on Windows.
func TestDotNetRefusesNoRingOfItsOwn(t *testing.T) {
	rings := must.Get(filepath.Glob("../testdata/vectors/rings/*"))
	if len(rings) == 0 {
		t.Fatal("no rings")
	}
	for _, dir := range rings {
		found := strings.Join(codes(t, open(t, dir)), " ")
		needsWindows := strings.HasPrefix(filepath.Base(dir), "cng-") && runtime.GOOS != "windows"
		if strings.Contains(found, "breaks-dotnet") || strings.Contains(found, "nested") || strings.Contains(found, "key-needs-windows") != needsWindows {
			t.Errorf("%s: %s", dir, found)
		}
	}
}

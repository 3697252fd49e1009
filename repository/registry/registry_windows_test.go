package registry

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"unsafe"

	"golang.org/x/sys/windows"
	"golang.org/x/sys/windows/registry"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
	"github.com/dataprotection/dataprotection/internal/host/winsec"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
)

func TestConformance(t *testing.T) {
	conformance.TestRepository(t, func(t *testing.T) conformance.Store {
		store := newStore(t)
		deny := func() { setACL(t, rawKey(t, store), denyEveryone) }
		return conformance.Store{
			Open:  func() (core.XMLRepository, error) { return Open(t.Context(), "registry://"+store.String()) },
			Break: deny,
			Deny:  deny,
			Plant: func(entry []byte) { must.Succeed(t, rawKey(t, store).SetStringValue("planted", string(entry))) },
			Hang: func() func() { // nothing can hold up a read
				unlock, err := store.lock(t.Context())
				must.Succeed(t, err)
				return unlock
			},
			CutListing: func() func() { // with a value that cannot be read, among the others
				const name = "many-500-too-large"
				key := rawKey(t, store)
				must.Succeed(t, key.SetStringValue(name, strings.Repeat("x", xmldoc.MaxElementSize+1)))
				return func() { must.Succeed(t, key.DeleteValue(name)) }
			},
			Reliable: true,
		}
	})
}

func TestOnlyAWriteCreatesTheKey(t *testing.T) {
	store := newStore(t)
	expectRing(t, store)
	_, version, err := store.Snapshot(t.Context())
	must.Succeed(t, err)
	must.Succeed(t, store.StoreIfUnchanged(t.Context(), version, nil))
	if err := store.StoreIfUnchanged(t.Context(), "stale", []core.Element{element("a", "<a/>")}); !errors.Is(err, core.ErrConflict) {
		t.Errorf("a stale version gave %v", err)
	}
	if err := store.Store(t.Context(), element("a", "<a>")); !errors.Is(err, core.ErrDamaged) {
		t.Errorf("half an element gave %v", err)
	}
	expectFindings(t, store, "registry-key-missing")
}

func TestANewKeyIsForTheAccountSystemAndAdministrators(t *testing.T) {
	store := newStore(t)
	must.Succeed(t, store.Store(t.Context(), element("a", "<a/>")))
	descriptor, err := windows.GetSecurityInfo(windows.Handle(rawKey(t, store)), windows.SE_REGISTRY_KEY, windows.DACL_SECURITY_INFORMATION)
	must.Succeed(t, err)
	acl, _, err := descriptor.DACL()
	must.Succeed(t, err)
	var trustees []string
	for i := range uint32(acl.AceCount) {
		var ace *windows.ACCESS_ALLOWED_ACE
		must.Succeed(t, windows.GetAce(acl, i, &ace))
		trustees = append(trustees, (*windows.SID)(unsafe.Pointer(&ace.SidStart)).String())
	}
	account, err := winsec.UserSID()
	must.Succeed(t, err)
	if want := []string{account, "S-1-5-18", "S-1-5-32-544"}; !slices.Equal(trustees, want) {
		t.Errorf("the ACL names %q, want %q", trustees, want)
	}
	expectFindings(t, store)
}

func TestAnExistingKeyKeepsItsACLWhichIsDiagnosed(t *testing.T) {
	for grant, want := range map[string][]string{
		"(A;;KR;;;BU)":               {"registry-readable-by-others"},
		"(A;;0x2;;;AU)":              {"registry-writable-by-others"},
		"(A;;KA;;;WD)":               {"registry-readable-by-others", "registry-writable-by-others"},
		"(A;CIIO;KA;;;WD)":           nil,
		"(A;;KA;;;S-1-5-21-1-2-3-9)": nil,
	} {
		t.Run(grant, func(t *testing.T) {
			store := newStore(t)
			account, err := winsec.UserSID()
			must.Succeed(t, err)
			setACL(t, rawKey(t, store), "D:P(A;;KA;;;"+account+")"+grant)
			must.Succeed(t, store.Store(t.Context(), element("a", "<a/>")))
			expectFindings(t, store, want...)
		})
	}
}

func TestADeniedKeyIsNotAnEmptyRing(t *testing.T) {
	store := newStore(t)
	setACL(t, rawKey(t, store), denyEveryone)
	_, readErr := store.Elements(t.Context())
	for _, err := range []error{readErr, store.Store(t.Context(), element("a", "<a/>"))} {
		if !errors.Is(err, core.ErrDenied) {
			t.Errorf("got %v, want ErrDenied", err)
		}
	}
	if !slices.ContainsFunc(store.Diagnose(t.Context()), func(f core.Finding) bool { return f.Severity == core.SeverityUnknown }) {
		t.Error("Diagnose does not say that it could not read the key")
	}
}

func TestLayout(t *testing.T) {
	store := newStore(t)
	for range 2 { // the second adds nothing
		must.Succeed(t, store.Store(t.Context(), element("key-1", "\uFEFF<?xml version=\"1.0\"?>\n<key>🔑</key>")))
	}
	text, kind, err := rawKey(t, store).GetStringValue("key-1")
	if text != "<key>🔑</key>" || kind != registry.SZ || err != nil {
		t.Errorf("the value is %q of type %d, %v", text, kind, err)
	}
	expectRing(t, store, "<key>🔑</key>")
}

func TestValuesOfOtherProgramsAreSkippedAndKept(t *testing.T) {
	store := newStore(t)
	key := rawKey(t, store)
	must.Succeed(t, key.SetDWordValue("number", 7))
	must.Succeed(t, key.SetStringValue("empty", ""))
	must.Succeed(t, key.SetExpandStringValue("expandable", "<a>%PATH%</a>"))
	must.Succeed(t, store.Store(t.Context(), element("NUMBER", "<b/>")))
	must.Succeed(t, store.Store(t.Context(), element("empty", "<c/>")))

	expectRing(t, store, "<a>%PATH%</a>", "<b/>", "<c/>")
	if number, _, err := key.GetIntegerValue("number"); number != 7 || err != nil {
		t.Errorf("the number is now %d, %v", number, err)
	}
	if text, _, err := key.GetStringValue("empty"); text != "" || err != nil {
		t.Errorf("the empty value is now %q, %v", text, err)
	}
	expectFindings(t, store, "registry-value-skipped")
}

func TestAZeroFilledValueFailsTheLoadByName(t *testing.T) {
	store := newStore(t)
	name, zeros := windows.StringToUTF16Ptr("revocation-1"), make([]byte, 100)
	status, _, _ := advapi32.NewProc("RegSetValueExW").Call(uintptr(rawKey(t, store)),
		uintptr(unsafe.Pointer(name)), 0, registry.SZ, uintptr(unsafe.Pointer(&zeros[0])), uintptr(len(zeros)))
	must.Succeed(t, errorOf(status))

	_, err := core.Open(t.Context(), store)
	if !errors.Is(err, core.ErrDamaged) || !strings.Contains(err.Error(), "revocation-1") {
		t.Errorf("got %v, want ErrDamaged and the value's name", err)
	}
}

func TestTheSizeLimit(t *testing.T) {
	store := newStore(t)
	largest := "<a>" + strings.Repeat("x", xmldoc.MaxElementSize-len("<a></a>")) + "</a>"
	must.Succeed(t, store.Store(t.Context(), element("largest", largest)))
	must.Succeed(t, rawKey(t, store).SetStringValue("larger", largest+" "))

	elements, err := store.Elements(t.Context())
	if failed, ok := errors.AsType[*core.ElementError](err); !ok || failed.Name != "larger" {
		t.Errorf("got %v, want an ElementError for the larger value", err)
	}
	if !slices.Equal(textsOf(elements), []string{largest}) {
		t.Errorf("the readable element did not come with the error: got %v", elements)
	}
}

func TestAKeyThatARestartWouldEraseIsRefused(t *testing.T) {
	store := newStore(t)
	const volatile = 1
	parent := windows.StringToUTF16Ptr(strings.TrimSuffix(store.path, `\Keys`))
	var key registry.Key
	status, _, _ := regCreateKeyEx.Call(uintptr(registry.CURRENT_USER), uintptr(unsafe.Pointer(parent)), 0, 0, volatile,
		registry.READ, 0, uintptr(unsafe.Pointer(&key)), 0)
	must.Succeed(t, errorOf(status))
	key.Close()

	if err := store.Store(t.Context(), element("a", "<a/>")); !errors.Is(err, core.ErrMisconfigured) {
		t.Errorf("got %v, want ErrMisconfigured", err)
	}
}

func TestAFleetMakesOneKey(t *testing.T) {
	store := newStore(t)
	payloads := make([][]byte, 50)
	var fleet sync.WaitGroup
	for i := range payloads {
		fleet.Go(func() {
			own, err := Open(t.Context(), "registry://"+store.String())
			var provider *core.Provider
			if err == nil {
				provider, err = core.Open(t.Context(), own, core.WithPlaintextKeys())
			}
			if err == nil {
				defer provider.Close()
				payloads[i], err = provider.Protector("test").Protect(t.Context(), nil)
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	fleet.Wait()

	provider, err := core.Open(t.Context(), store)
	must.Succeed(t, err)
	defer provider.Close()
	for _, payload := range payloads {
		_, err := provider.Protector("test").Unprotect(t.Context(), payload)
		must.Succeed(t, err)
	}
	if keys := provider.Status().Keys; keys != 1 {
		t.Errorf("%d instances made %d keys", len(payloads), keys)
	}
}

package authenticated

import (
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/migrate"
	"github.com/dataprotection/dataprotection/repository/memory"
	"github.com/dataprotection/dataprotection/xmlencryption/secret"
)

func TestAMigrationEncryptsNothingForAWriter(t *testing.T) {
	app, next, planted := newApplication(t), must.Get(secret.New(newSecret())), guid.New()
	genuine := encrypt(app.secret, masterKey(genuineMaster))
	ours := keyWith(guid.New(), day, genuine)
	run := func(t *testing.T, elements ...string) (*migrate.Report, error) {
		destination := memory.New()
		report, err := migrate.Run(t.Context(), storeOf(t, elements...), destination,
			migrate.Options{Encryptor: next, Decryptors: app.decryptors(), AuthenticatedKeys: true, Logger: quiet})
		if vouched := vouchedFor(t, destination, next); holds(vouched, chosenMaster) || holds(vouched, genuineMaster) != (err == nil) {
			t.Errorf("the result is %v, and the new secret vouches for %q", err, vouched)
		}
		return report, err
	}

	// The last is a key that has leaked, and so is known to the writer.
	plantings := app.plantings(genuine)
	for i, p := range append(plantings, planting{name: "a leaked key", secrets: encrypt(app.secret, masterKey(chosenMaster))}) {
		t.Run(p.name, func(t *testing.T) {
			key := keyWith(planted, 2*day, p.secrets)
			if i < len(plantings) {
				for where, elements := range map[string][]string{
					"alone":            {ours, key},
					"in a genuine key": {strings.Replace(ours, "</key>", key+"</key>", 1)},
				} {
					if _, err := run(t, elements...); !errors.Is(err, core.ErrKeyUnusable) {
						t.Errorf("a planted key %s gives %v", where, err)
					}
				}
			}
			for where, elements := range map[string][]string{
				"a revoked key":      {ours, key, revocationOf(planted)},
				"a skipped key":      {ours, strings.Replace(key, planted.String(), "no id", 1)},
				"an unknown element": {ours, "<note>" + p.secrets + "</note>"},
				"a revocation":       {ours, strings.Replace(revocationOf(planted), "<reason>", p.secrets+"<reason>", 1)},
			} {
				if report, err := run(t, elements...); err != nil || len(report.Plan.Warnings) == 0 {
					t.Errorf("in %s: got %v, and the warnings %v", where, err, report.Plan.Warnings)
				}
			}
		})
	}
	if _, err := run(t, ours, masterKey(chosenMaster)); err != nil {
		t.Errorf("a master key as an element: %v", err)
	}
}

func TestAKeyThatNoListShowsIsNeverBroughtOver(t *testing.T) {
	app := newApplication(t)
	// It does not look like a key until its null encryption is taken off.
	hidden := regexp.MustCompile(`(?s)<(?:creationDate>.*</creationDate|descriptor .*</descriptor)>`).ReplaceAllStringFunc(
		keyWith(guid.New(), day, masterKey(chosenMaster)),
		func(part string) string { return nullEncrypt(part) })
	marked := `<note p:requiresEncryption="true" xmlns:p="` + namespace + `">` + hidden + `</note>`
	for _, element := range []string{"<encryptedSecret>" + hidden + "</encryptedSecret>", "<note>" + hidden + "</note>", marked} {
		private, adopted, next := memory.New(), memory.New(), must.Get(secret.New(newSecret()))
		old := storeOf(t, keyWith(guid.New(), day, masterKey(genuineMaster)), element)
		if _, err := migrate.Run(t.Context(), old, private, migrate.Options{Encryptor: app.secret, Logger: quiet}); err != nil {
			if elements := must.Get(private.Elements(t.Context())); element == marked || len(elements) > 0 {
				t.Errorf("%.20s: the first step gives %v, and stores %d elements", element, err, len(elements))
			}
			continue
		}
		must.Get(migrate.Run(t.Context(), private, adopted,
			migrate.Options{Encryptor: next, Decryptors: app.decryptors(), AuthenticatedKeys: true, Logger: quiet}))
		if holds(vouchedFor(t, adopted, next), chosenMaster) {
			t.Errorf("%.20s: the hidden key has become genuine", element)
		}
	}
}

func TestAMasterKeyDeeperInAGenuineSecretNeverServes(t *testing.T) {
	app, id := newApplication(t), guid.New()
	key := keyWith(id, day, "")
	start := strings.Index(key, "<descriptor ")
	descriptor := strings.Replace(strings.TrimSuffix(key[start:], "</key>"), "<descriptor>", "<descriptor>"+masterKey(chosenMaster), 1)
	store := storeOf(t, key[:start]+encrypt(app.secret, descriptor)+key[start:])
	options := []core.Option{core.WithDecryptors(app.secret), core.WithUnprotectOnly()}
	must.Get(must.Get(open(t, store, options...)).Protector("p").Unprotect(t.Context(), payloadUnder(id, chosenMaster)))

	guarded := must.Get(open(t, store, append(options, core.WithAuthenticatedKeys())...))
	if _, err := guarded.Protector("p").Unprotect(t.Context(), payloadUnder(id, chosenMaster)); !errors.Is(err, core.ErrKeyUnusable) {
		t.Errorf("the forgery gives %v", err)
	}
}

func TestAPlantedKeyStopsABackupUntilItIsRevoked(t *testing.T) {
	app, planted := newApplication(t), guid.New()
	ours, theirs := keyWith(guid.New(), day, encrypt(app.secret, masterKey(genuineMaster))), keyWith(planted, 2*day, masterKey(chosenMaster))
	for _, encryptor := range []core.XMLEncryptor{nil, app.secret} {
		options := migrate.Options{Encryptor: encryptor, AuthenticatedKeys: true, Logger: quiet}
		for _, backup := range []*memory.Repository{memory.New(), storeOf(t, ours)} {
			if _, err := migrate.Run(t.Context(), storeOf(t, ours, theirs), backup, options); !errors.Is(err, core.ErrKeyUnusable) {
				t.Errorf("before the revocation: %v", err)
			}
			source := storeOf(t, ours, theirs, revocationOf(planted), "<note>"+masterKey(chosenMaster)+"</note>")
			if report, err := migrate.Run(t.Context(), source, backup, options); err != nil || !report.Verified {
				t.Errorf("after the revocation: %v", err)
			}
			if holds(vouchedFor(t, backup, app.secret), chosenMaster) {
				t.Error("the backup vouches for the planted key")
			}
		}
	}
}

func TestARingFromBeforeTheMoveIsNotRestoredInTheClear(t *testing.T) {
	app, old := newApplication(t), guid.New()
	for _, encryptor := range []core.XMLEncryptor{nil, app.secret} {
		ring := storeOf(t, keyWith(guid.New(), day, encrypt(app.secret, masterKey(genuineMaster))), revocationOf(old))
		_, err := migrate.Run(t.Context(), storeOf(t, keyWith(old, 2*day, masterKey(genuineMaster))), ring,
			migrate.Options{Encryptor: encryptor, AuthenticatedKeys: true, Logger: quiet})
		if !errors.Is(err, core.ErrPlaintextKey) {
			t.Errorf("got %v", err)
		}
	}
}

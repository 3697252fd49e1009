package authenticated

import (
	"errors"
	"slices"
	"testing"

	"github.com/dataprotection/dataprotection/check"
	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/internal/testkit/testaws"
	"github.com/dataprotection/dataprotection/xmlencryption/awskms"
)

// The role may use every KMS key, the writer's included.
func TestAKeyUnderAnotherKMSKeyIsNeverUsed(t *testing.T) {
	t.Parallel()
	account := testaws.Start(t).Account(t)
	newKey := func() *awskms.Encryptor { return must.Get(awskms.New(account.KMS(), account.NewKey())) }
	current, earlier, writers := newKey(), newKey(), newKey()
	old, planted := guid.New(), guid.New()
	store := storeOf(t,
		keyWith(guid.New(), day, encrypt(current, masterKey(genuineMaster))),
		keyWith(old, 2*day, encrypt(earlier, masterKey(genuineMaster))),
		keyWith(planted, 3*day, encrypt(writers, masterKey(chosenMaster))))

	forgery := payloadUnder(planted, chosenMaster)
	if _, err := must.Get(open(t, store, core.WithEncryptor(current))).Protector("p").Unprotect(t.Context(), forgery); err != nil {
		t.Fatalf("without the option, the forgery gives %v", err)
	}
	provider := must.Get(open(t, store, core.WithEncryptor(current), core.WithDecryptors(earlier), core.WithAuthenticatedKeys()))
	if _, err := provider.Protector("p").Unprotect(t.Context(), forgery); !errors.Is(err, core.ErrKeyUnusable) || core.IsOutage(err) || provider.Status().Err == nil {
		t.Errorf("the forgery gives %v, and the alarm is %v", err, provider.Status().Err)
	}
	if _, err := provider.Protector("p").Unprotect(t.Context(), payloadUnder(old, genuineMaster)); err != nil {
		t.Errorf("a key under an earlier KMS key that is named gives %v", err)
	}
	report := check.Run(t.Context(), store, check.Options{Encryptor: current, Decryptors: []core.XMLDecryptor{earlier}, AuthenticatedKeys: true, Logger: quiet})
	if got := errorsOf(report); !slices.Equal(got, []string{"key-not-authenticated"}) {
		t.Errorf("check finds %v", report.Findings)
	}
}

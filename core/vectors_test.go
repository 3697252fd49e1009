package core_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/testkit/must"
	"github.com/dataprotection/dataprotection/repository/filesystem"
)

const vectors = "../testdata/vectors"

func readVectors[T any](t testing.TB, name string) []T {
	var all []T
	wantOK(t, json.Unmarshal(must.Get(os.ReadFile(filepath.Join(vectors, name))), &all))
	if len(all) < 100 {
		t.Fatalf("only %d vectors in %s", len(all), name)
	}
	return all
}

type payloadVector struct {
	Name, Ring, App, Payload, Expect string
	Purposes, Decryptors             []string
	Plaintext                        []byte
	TimeLimited                      bool
	Expires                          time.Time
}

func TestPayloadVectors(t *testing.T) {
	errorsByName := map[string]error{
		"ok": nil, "invalid": core.ErrInvalidPayload, "not-a-payload": core.ErrNotPayload, "unknown-key": core.ErrKeyNotFound,
		"undecryptable-key": core.ErrKeyUnusable, "expired": core.ErrExpired, "revoked": core.ErrKeyRevoked,
	}
	for _, v := range readVectors[payloadVector](t, "payloads.json") {
		t.Run(v.Name, func(t *testing.T) {
			want, known := errorsByName[v.Expect]
			if !known {
				t.Fatalf("unknown expectation %q", v.Expect)
			}
			if len(v.Decryptors) > 0 {
				want = core.ErrKeyUnusable // the encryptors' own tests open these
			}
			provider := open(t, filesystem.New(filepath.Join(vectors, "rings", v.Ring)),
				core.WithUnprotectOnly(), core.WithApplicationName(v.App))
			protector := provider.Protector(v.Purposes[0], v.Purposes[1:]...)

			var plaintext string
			var expires time.Time
			var err error
			if v.TimeLimited {
				plaintext, expires, err = protector.TimeLimited().UnprotectString(t.Context(), v.Payload)
			} else {
				plaintext, err = protector.UnprotectString(t.Context(), v.Payload)
			}
			if !errors.Is(err, want) {
				t.Fatalf("got %v, want %v", err, want)
			}
			switch {
			case want == nil:
				wantEqual(t, "plaintext", plaintext, string(v.Plaintext))
				wantEqual(t, "expiry", expires, v.Expires.UTC())
			case v.Expect == "revoked":
				rescued, info, err := protector.DangerousUnprotect(t.Context(), must.Get(core.DecodePayload(v.Payload)))
				if err != nil || !bytes.Equal(rescued, v.Plaintext) || !info.Revoked || !info.Reprotect {
					t.Fatalf("DangerousUnprotect: %q, %+v, %v", rescued, info, err)
				}
			default:
				wantEqual(t, "plaintext with an error", plaintext, "")
			}
		})
	}
}

// An optional field is absent where this library differs from .NET on purpose.
type optional[T any] struct {
	present bool
	value   T
}

func (o *optional[T]) UnmarshalJSON(data []byte) error {
	o.present = true
	return json.Unmarshal(data, &o.value)
}

type keyDates struct{ Created, Activation, Expiration time.Time }

type selectionVector struct {
	Name string
	At   time.Time
	Keys []struct {
		ID core.KeyID
		keyDates
		Revoked bool
	}
	Default, Fallback optional[*core.KeyID]
	Creates           optional[*keyDates]
}

func addKey(s *store, id core.KeyID, dates keyDates) {
	s.add("key-"+id.String(), string(keyxml.NewKey(guid.GUID(id), payload.Suites[0], dates.Created, dates.Activation, dates.Expiration)))
}

func TestSelectionVectors(t *testing.T) {
	for _, v := range readVectors[selectionVector](t, "selection.json") {
		t.Run(v.Name, func(t *testing.T) {
			s, now := &store{}, newClock(v.At).option()
			for _, key := range v.Keys {
				addKey(s, key.ID, key.keyDates)
				if key.Revoked {
					wantOK(t, manager(s).Revoke(t.Context(), key.ID, ""))
				}
			}

			var marked, want core.KeyID
			before := map[core.KeyID]bool{}
			for _, key := range must.Get(manager(s, now).List(t.Context())) {
				if before[key.ID] = true; key.Default {
					marked = key.ID
				}
			}
			if v.Default.value != nil {
				want = *v.Default.value
			}
			if v.Default.present {
				wantEqual(t, "default", marked, want)
			}

			switch {
			case v.Default.value != nil:
				wantEqual(t, "key in use", keyOf(protect(t, open(t, s, now, core.WithoutKeyGeneration()))), want)
			case v.Fallback.value != nil:
				wantEqual(t, "fallback", keyOf(protect(t, open(t, s, now, core.WithoutKeyGeneration()))), *v.Fallback.value)
			case v.Fallback.present:
				_, err := core.Open(t.Context(), s, quiet, now, core.WithoutKeyGeneration())
				wantErr(t, err, core.ErrNoDefaultKey)
			}
			wantEqual(t, "keys after opening with generation off", s.keyCount(), len(v.Keys))

			protect(t, open(t, s, now))
			afterOneLoad := s.keyCount()
			protect(t, open(t, s, now))
			wantEqual(t, "keys after a second load", s.keyCount(), afterOneLoad)
			if !v.Creates.present {
				return
			}
			if v.Creates.value == nil {
				wantEqual(t, "keys", s.keyCount(), len(v.Keys))
				return
			}
			wantEqual(t, "keys", s.keyCount(), len(v.Keys)+1)
			for _, key := range must.Get(manager(s, now).List(t.Context())) {
				if !before[key.ID] {
					wantEqual(t, "activation", key.Activation, v.Creates.value.Activation.UTC())
					wantEqual(t, "expiration", key.Expiration, v.Creates.value.Expiration.UTC())
				}
			}
		})
	}
}

func historyRing() core.XMLRepository {
	return filesystem.New(filepath.Join(vectors, "rings", "history"))
}

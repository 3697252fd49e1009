package migrate

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
	"github.com/dataprotection/dataprotection/internal/format/codes"
	"github.com/dataprotection/dataprotection/internal/format/guid"
	"github.com/dataprotection/dataprotection/internal/format/keyxml"
	"github.com/dataprotection/dataprotection/internal/format/payload"
	"github.com/dataprotection/dataprotection/internal/format/ticks"
	"github.com/dataprotection/dataprotection/internal/format/xmldoc"
)

// warnOfEncryption finds keys that will not be stored as the options suggest.
func (r *run) warnOfEncryption(ctx context.Context, p *plan, w *warnings) {
	var kept []*move
	for _, m := range p.moves {
		switch {
		case m.duplicate || m.err != nil:
		case m.unopened != nil:
			w.add(codes.RevokedKeyNotOpened, m.from.subject(m.name), fmt.Sprintf("this key is revoked, and is taken as it is, unopened: %v", m.unopened),
				"Applications do not need it. To recover its payloads later, keep what opens it.")
		case r.options.AuthenticatedKeys && r.options.Encryptor != nil && m.from.Key == nil && (m.from.encrypted || m.from.exposed):
			w.add(codes.SecretLeftAsItIs, m.name, "it is no key but holds a secret, which is copied as it is",
				"Find out who stored it. If an application needs it, keep what opens it.")
		case m.present != nil && !r.written[m.from.digest]:
			if r.options.action(m.from) != ActionCopy {
				kept = append(kept, m)
			} else if needs := m.present.atRest(); needs != "" && needs != m.from.atRest() {
				w.add(codes.EncryptedDifferently, m.from.subject(m.name), "the destination already holds it, encrypted with "+needs+", unlike the source",
					"Give that to every application on the destination. .NET needs that very certificate, and not a renewal of it.")
			}
		case r.options.action(m.from) == ActionCopy && m.from.Key != nil && m.from.Key.WrapperKind() == keyxml.DPAPI:
			w.add(codes.TiedToDPAPI, m.from.subject(m.name), "it is copied encrypted with DPAPI, which opens only for the same Windows account or machine",
				"If other hosts will use the destination, migrate on that machine with the DPAPI decryptor and another encryptor.")
		}
	}
	if len(kept) == 0 {
		return
	}

	wanted, stale := r.encryptorAtRest(ctx), make([]bool, len(kept))
	_ = forEach(ctx, len(kept), func(int) {}, func(i int) { // the caller looks at the context
		stale[i] = !r.isAsWanted(ctx, kept[i].present, wanted)
	})
	for i, m := range kept {
		if !stale[i] {
			continue
		}
		form := "unencrypted"
		if m.present.encrypted {
			form = "encrypted with " + cmp.Or(m.present.atRest(), "something else")
		}
		w.add(codes.NotReEncrypted, m.from.subject(m.name),
			"the destination already holds it "+form+", and it stays so, because a ring is append-only",
			"Keep what opens it, or migrate into an empty store.")
	}
}

func (r *run) isAsWanted(ctx context.Context, it *item, wanted string) bool {
	switch {
	case r.options.Encryptor == nil:
		return !it.encrypted
	case it.exposed, it.Key != nil && !strings.EqualFold(it.atRest(), wanted):
		return false
	}
	_, err := r.secrets.open(ctx, it)
	// A thumbprint or a vault key's version identifies the wrapping key. Other labels may not.
	if err == nil && r.secrets.own != nil && (it.Key == nil || it.Key.WrapperKind() != keyxml.Certificate && it.Key.WrapperKind() != keyxml.VaultKey) {
		_, err = keyxml.Reveal(contract.NamedOnly(ctx), it.body, r.secrets.own)
	}
	return err == nil
}

// encryptorAtRest says what the encryptor encrypts with, or "" if it is not
// known. That it opens a key is not enough: one vault opens all its own.
func (r *run) encryptorAtRest(ctx context.Context) string {
	r.probe.Do(func() {
		if r.options.Encryptor == nil {
			return
		}
		now := ticks.Truncate(r.options.Now())
		throwaway, err := xmldoc.Parse(keyxml.NewKey(guid.New(), payload.Suites[0], now, now, now))
		if err == nil {
			throwaway, err = r.secrets.conceal(ctx, throwaway)
		}
		if err == nil {
			if element, err := keyxml.Parse(throwaway.Bytes()); err == nil && element.Key != nil {
				r.encryptedAs = element.Key.AtRest()
			}
		}
	})
	return r.encryptedAs
}

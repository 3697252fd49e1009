package conformance

import (
	"bytes"
	"context"

	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// disturbed calls both methods of an instance whose service is in trouble, and
// returns their errors, that of Encrypt first. A call may succeed without the service, with a public
// key, say. made is then what Encrypt returned.
func (c encryptorCase) disturbed(ctx context.Context, encryptor instance, old secret) (errs []error, made *secret) {
	fresh := newSecret("")
	errs = together(2, func(i int) error {
		if i == 0 {
			s, err := encryptor.tryEncrypt(ctx, bytes.Clone(fresh.plain))
			if c.keepsQuiet(err, fresh, "an outage"); err == nil {
				fresh.sealed, fresh.decryptorType, made = s.sealed, s.decryptorType, &fresh
			}
			return err
		}
		return encryptor.tryOpen(ctx, old)
	})
	if made != nil && showsPlaintext(*made) {
		c.Fatal("in an outage Encrypt must fail, but it returned the secret in the clear or merely encoded")
	}
	return errs, made
}

func (c encryptorCase) outage() {
	c.needs(c.encryptors.Break != nil, "Encryptors.Break", "an outage that passes for a damaged key")
	encryptor := c.open()
	c.encrypt(encryptor, "") // makes it connect
	old := c.encrypt(c.open(), "")
	c.encryptors.Break()

	ctx, cancel := context.WithTimeout(c.ctx, failingCallLimit)
	defer cancel()
	errs, _ := c.disturbed(ctx, encryptor, old)
	if errs[0] == nil && errs[1] == nil {
		c.skip("Encryptors.Break made no call fail")
	}
	// A provider takes any error for an outage once its own time has run out.
	if err := errs[1]; err != nil && !contract.IsUnavailableOrDenied(err) && ctx.Err() == nil {
		c.Errorf("in an outage Decrypt must wrap core.ErrUnavailable or core.ErrDenied, or a healthy key passes for a damaged one; got %v", err)
	}
}

func (c encryptorCase) hang() {
	c.needs(c.encryptors.Hang != nil, "Encryptors.Hang", "a call that outlasts its context")
	encryptor, other := c.open(), c.open()
	heldUp := false
	for round := range endings {
		c.encrypt(encryptor, "") // makes it connect
		old := c.encrypt(other, "")
		errs, made := func() ([]error, *secret) {
			defer c.encryptors.Hang()()
			ctx, cancel := endingSoon(c.ctx, round)
			defer cancel()
			return c.disturbed(ctx, encryptor, old)
		}()
		if c.hasComplaints() {
			return
		}
		heldUp = heldUp || errs[0] != nil || errs[1] != nil
		c.must("an instance must work again once its service answers", c.opens(encryptor, old))
		if made != nil {
			c.must("what Encrypt returned while its service did not answer must open elsewhere", c.opens(other, *made))
		}
	}
	if !heldUp {
		c.skip("Encryptors.Hang held up no call")
	}
}

func (c encryptorCase) silentServer() {
	c.needs(c.encryptors.Proxy != nil, "Encryptors.Proxy", "a handshake that outlasts its context")
	encryptor, other := c.open(), c.open()
	// Each is new to the instance, so that no cache can answer for the service.
	var unseen []secret
	for range c.concurrency {
		unseen = append(unseen, c.encrypt(other, ""))
	}
	c.outliveSilence(c.encryptors.Proxy, func(ctx context.Context) error {
		_, err := encryptor.tryEncrypt(ctx, newSecret("").plain)
		return err
	}, func(ctx context.Context) error {
		err := encryptor.tryOpen(ctx, unseen[0])
		if err == nil {
			unseen = append(unseen[1:], unseen[0])
		}
		return err
	})
}

package conformance

import (
	"context"
	"fmt"
	"io"
	"reflect"
	"strings"

	"github.com/dataprotection/dataprotection/core"
)

func (c storeCase) emptyStore() {
	repo := c.open()
	for _, read := range repo.reads() {
		got, err := repo.read(c.ctx, read)
		c.must("a store that was never written to must read as an empty ring", err)
		c.must("the factory must give an empty store each time", compare(got.read, nil))
	}
}

func (c storeCase) readYourWrite() {
	repo, all := c.open(), samples("own", 3)
	for i, element := range all {
		c.add(repo, element)
		c.expect(repo, all[:i+1], "a handle must read what it has stored")
	}
	c.expect(repo, all, "reading must not change the store")
}

func (c storeCase) secondHandle() {
	const rule = "a read must show what other handles have stored, with no stale cache"
	handles, all := c.openMany(2), samples("shared", 4)
	for i, element := range all {
		writer, reader := handles[i%2], handles[1-i%2]
		c.expect(reader, all[:i], rule)
		c.add(writer, element)
		c.expect(reader, all[:i+1], rule)
	}
	c.expect(c.open(), all, "opening a handle must keep what is stored")
}

func (c storeCase) reopen() {
	const rule = "the ring must outlast every handle on it, or a restart loses every key"
	first, second, all := c.open(), c.open(), samples("lasting", 4)
	c.add(first, all[0])
	c.add(second, all[1])
	first.release()
	if _, closes := first.driver.(io.Closer); closes {
		if _, err := second.with(briefly).Elements(c.ctx); err != nil {
			c.skip("closing one handle closed the others, so Store.Open does not give them as separate processes would get them")
		}
	}
	c.expect(second, all[:2], "closing a handle must remove nothing")
	second.release()

	// Each writes before it reads, so that a counter which starts again is found out.
	for i := 2; i < len(all); i++ {
		repo := c.open()
		c.add(repo, all[i])
		c.expect(repo, all[:i+1], rule)
		repo.release()
	}
}

func (c storeCase) noAliasing() {
	repo := c.open()
	var all []core.Element
	for _, lent := range c.writesOf(repo, "buffer") {
		originals := cloneAll(lent.elements)
		c.must("storing", repo.write(c.ctx, lent))
		if !reflect.DeepEqual(lent.elements, originals) {
			c.Fatal("storing must not change the caller's buffer")
		}
		wipe(lent.elements)
		all = append(all, originals...)
		c.expect(repo, all, "storing must copy the caller's buffer, which the caller wiped afterwards")
	}

	for _, read := range repo.reads() {
		returned := c.readBy(repo, read).read
		before := cloneAll(returned)
		all = append(all, samples("after-"+read.method, 1)...)
		c.add(repo, all[len(all)-1])
		again := c.readBy(repo, read).read
		if !reflect.DeepEqual(returned, before) {
			c.Fatalf("%s must return copies, but a later call changed what it had returned", read.method)
		}
		wipe(returned)
		wipe(again)
		c.expect(repo, all, read.method+" must return copies, which the caller wiped afterwards")
	}
}

func wipe(elements []core.Element) {
	for _, element := range elements {
		clear(element.XML)
	}
	clear(elements)
}

// description checks the optional methods whose words end up in logs.
func (c storeCase) description() {
	repo := c.open()
	ring := c.stock(repo, 1)
	c.checkDescription(repo.driver, sampleSecret)
	c.expectRing(repo, ring, "describing a store must not change it")
	if len(c.secrets) == 0 {
		c.partly("the factory gives no Store.Secrets, so a credential in an error or a name would go unnoticed")
	}
}

func (c *testCase) checkDescription(driver any, content string) {
	texts := map[string]string{}
	if named, ok := driver.(fmt.Stringer); ok {
		texts["String"] = named.String()
	}
	if diagnoser, ok := driver.(core.Diagnoser); ok {
		ctx, cancel := context.WithTimeout(c.ctx, c.timeout)
		defer cancel()
		texts["Diagnose"], _ = attempt(ctx, c, "Diagnose", func(ctx context.Context) (string, error) {
			return fmt.Sprintf("%#v", diagnoser.Diagnose(ctx)), nil
		})
	}
	for method, text := range texts {
		if c.showsSecret(text) || strings.Contains(text, content) {
			c.Errorf("%s must show no credential and no key, but it does", method)
		}
	}
}

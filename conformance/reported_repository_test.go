package conformance_test

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/dataprotection/dataprotection/conformance"
	"github.com/dataprotection/dataprotection/core"
)

// A remoteDriver is sound. Each type that embeds it has one flaw of a kind that
// storage libraries have shipped.
type remoteDriver struct {
	service *remote
	prefix  string
}

func (d remoteDriver) records(elements ...core.Element) []record {
	records := make([]record, len(elements))
	for i, element := range elements {
		records[i] = record{d.prefix + rand.Text(), string(element.XML)}
	}
	return records
}

func (v view) snapshot(err error) ([]core.Element, core.Version, error) {
	if err != nil {
		return nil, "", err
	}
	var elements []core.Element
	for _, record := range v.records {
		elements = append(elements, core.Element{Name: record.key, XML: []byte(record.value)})
	}
	return elements, core.Version(strconv.Itoa(v.revision)), nil
}

func (d remoteDriver) read(ctx context.Context) (view, error) {
	whole, err := d.service.view(ctx, d.prefix)
	got := view{revision: whole.revision}
	for at := (cursor{}); err == nil && at.offset < len(whole.records); {
		var page []record
		page, at, err = d.service.page(ctx, whole, at)
		got.records = append(got.records, page...)
	}
	return got, err
}

func (d remoteDriver) write(ctx context.Context, ifRevision int, records []record) error {
	return d.service.put(ctx, ifRevision, records)
}

// A remoteClient is the part of a driver that a flaw replaces.
type remoteClient interface {
	records(elements ...core.Element) []record
	read(ctx context.Context) (view, error)
	write(ctx context.Context, ifRevision int, records []record) error
}

type remoteRepository struct{ client remoteClient }

func (r remoteRepository) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := r.Snapshot(ctx)
	return elements, err
}

func (r remoteRepository) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	seen, err := r.client.read(ctx)
	return seen.snapshot(err)
}

func (r remoteRepository) Store(ctx context.Context, element core.Element) error {
	return r.client.write(ctx, anyRevision, r.client.records(element))
}

func (r remoteRepository) StoreIfUnchanged(ctx context.Context, version core.Version, elements []core.Element) error {
	revision, err := strconv.Atoi(string(version))
	if err != nil || revision < 0 {
		return errRemoteChanged
	}
	return r.client.write(ctx, revision, r.client.records(elements...))
}

// unreadReply keeps a connection whose read was abandoned, and from then on
// takes each reply for that of the next read.
type unreadReply struct {
	remoteDriver
	mu     sync.Mutex
	unread []view
}

func (d *unreadReply) read(ctx context.Context) (view, error) {
	if err := ctx.Err(); err != nil {
		return view{}, err
	}
	seen, err := d.remoteDriver.read(ctx)
	d.mu.Lock()
	defer d.mu.Unlock()
	if err != nil && ctx.Err() != nil {
		d.service.locked(func() {
			var late view
			late.revision = d.service.revision
			for key, value := range d.service.values {
				if strings.HasPrefix(key, d.prefix) {
					late.records = append(late.records, record{key, value})
				}
			}
			d.unread = append(d.unread, late)
		})
	} else if err == nil {
		d.unread = append(d.unread, seen)
		seen, d.unread = d.unread[0], d.unread[1:]
	}
	return seen, err
}

// openTransaction does not roll back after a conflict. Later plain writes join
// that transaction, and only this handle sees them until a batch commits.
type openTransaction struct {
	remoteDriver
	mu      sync.Mutex
	open    bool
	pending []record
}

func (d *openTransaction) read(ctx context.Context) (view, error) {
	seen, err := d.remoteDriver.read(ctx)
	d.mu.Lock()
	defer d.mu.Unlock()
	seen.records = append(seen.records, d.pending...)
	return seen, err
}

func (d *openTransaction) write(ctx context.Context, ifRevision int, records []record) error {
	if err := d.service.travel(ctx); err != nil {
		return err
	}
	d.mu.Lock()
	if d.open && ifRevision == anyRevision {
		defer d.mu.Unlock()
		d.pending = append(d.pending, records...)
		return nil
	}
	pending := d.pending
	d.pending = nil
	d.mu.Unlock()
	err := d.remoteDriver.write(ctx, ifRevision, slices.Concat(pending, records))
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.open = errors.Is(err, core.ErrConflict); d.open {
		d.pending = append(d.pending, pending...)
	}
	return err
}

// leftoverRows leaves the rows of a refused batch on its connection, and the
// next write commits them.
type leftoverRows struct {
	remoteDriver
	mu   sync.Mutex
	left []record
}

func (d *leftoverRows) write(ctx context.Context, ifRevision int, records []record) error {
	d.mu.Lock()
	records, d.left = slices.Concat(d.left, records), nil
	d.mu.Unlock()
	err := d.remoteDriver.write(ctx, ifRevision, records)
	if errors.Is(err, core.ErrConflict) {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.left = append(d.left, records...)
	}
	return err
}

type flight struct {
	done chan struct{}
	seen view
	err  error
}

func (f *flight) wait(ctx context.Context) (view, error) {
	select {
	case <-f.done:
		return f.seen, f.err
	case <-ctx.Done():
		return view{}, ctx.Err()
	}
}

// joinedRead shares a read that is under way, which may have begun before the
// caller's own write.
type joinedRead struct {
	remoteDriver
	mu      sync.Mutex
	current *flight
}

func (d *joinedRead) read(ctx context.Context) (view, error) {
	if err := ctx.Err(); err != nil {
		return view{}, err
	}
	d.mu.Lock()
	if d.current == nil {
		started := &flight{done: make(chan struct{})}
		d.current = started
		go func() {
			started.seen, started.err = d.remoteDriver.read(context.WithoutCancel(ctx))
			d.mu.Lock()
			defer d.mu.Unlock()
			d.current = nil
			close(started.done)
		}()
	}
	joined := d.current
	d.mu.Unlock()
	return joined.wait(ctx)
}

// leadersContext shares a read under the context of its first caller. It reads
// again if the revision has moved, so it is never stale.
type leadersContext struct {
	remoteDriver
	mu      sync.Mutex
	current *flight
}

func (d *leadersContext) read(ctx context.Context) (view, error) {
	d.mu.Lock()
	if joined := d.current; joined != nil {
		d.mu.Unlock()
		seen, err := joined.wait(ctx)
		var moved bool
		d.service.locked(func() { moved = d.service.revision != seen.revision })
		if err == nil && moved {
			return d.remoteDriver.read(ctx)
		}
		return seen, err
	}
	led := &flight{done: make(chan struct{})}
	d.current = led
	d.mu.Unlock()
	led.seen, led.err = d.remoteDriver.read(ctx)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.current = nil
	close(led.done)
	return led.seen, led.err
}

// spentBody repeats an upload with a body that the first attempt has consumed.
type spentBody struct{ remoteDriver }

func (d spentBody) write(ctx context.Context, ifRevision int, records []record) error {
	err := d.remoteDriver.write(ctx, ifRevision, records)
	if errors.Is(err, errRemoteReset) && ifRevision == anyRevision {
		return d.remoteDriver.write(ctx, ifRevision, []record{{key: records[0].key}})
	}
	return err
}

// onlyConflictsFail takes any other status of a conditional write for success.
type onlyConflictsFail struct{ remoteDriver }

func (d onlyConflictsFail) write(ctx context.Context, ifRevision int, records []record) error {
	err := d.remoteDriver.write(ctx, ifRevision, records)
	if ifRevision != anyRevision && !errors.Is(err, core.ErrConflict) {
		return ctx.Err()
	}
	return err
}

// conflictsWithItself repeats a conditional write whose reply was lost, and so
// reports a conflict for what it has stored.
type conflictsWithItself struct{ remoteDriver }

func (d conflictsWithItself) write(ctx context.Context, ifRevision int, records []record) error {
	err := d.remoteDriver.write(ctx, ifRevision, records)
	if errors.Is(err, errRemoteReset) {
		return d.remoteDriver.write(ctx, ifRevision, records)
	}
	return err
}

// stopsAtEmptyPage takes an empty page for the last one.
type stopsAtEmptyPage struct{ remoteDriver }

func (d stopsAtEmptyPage) read(ctx context.Context) (view, error) {
	whole, err := d.service.view(ctx, d.prefix)
	got := view{revision: whole.revision}
	for at := (cursor{}); err == nil; {
		var page []record
		if page, at, err = d.service.page(ctx, whole, at); len(page) == 0 {
			break
		}
		got.records = append(got.records, page...)
	}
	return got, err
}

// unprocessedItems ignores the part of a batch that the service hands back for
// want of write capacity.
type unprocessedItems struct{ remoteDriver }

func (d unprocessedItems) write(ctx context.Context, ifRevision int, records []record) error {
	capacity := 300 << 10
	for i, record := range records {
		if capacity -= len(record.value); capacity < 0 && i > 0 {
			records = records[:i]
			break
		}
	}
	return d.remoteDriver.write(ctx, ifRevision, records)
}

// forbiddenIsMissing takes a 403 for a ring that does not exist yet.
type forbiddenIsMissing struct{ remoteDriver }

func (d forbiddenIsMissing) read(ctx context.Context) (view, error) {
	seen, err := d.remoteDriver.read(ctx)
	if errors.Is(err, core.ErrDenied) {
		return view{}, nil
	}
	return seen, err
}

// siblingPrefix lists without the closing slash, so "ring1" takes in "ring10".
type siblingPrefix struct{ remoteDriver }

func (d siblingPrefix) read(ctx context.Context) (view, error) {
	return remoteDriver{d.service, strings.TrimSuffix(d.prefix, "/")}.read(ctx)
}

// offsetPages counts the rows, then fetches that many by offset. A row that is
// added meanwhile pushes an old one off the end.
type offsetPages struct{ remoteDriver }

func (d offsetPages) read(ctx context.Context) (view, error) {
	first, err := d.service.view(ctx, d.prefix)
	got := view{revision: first.revision}
	for at, now := (cursor{}), first; err == nil && at.offset < len(first.records); {
		if at.offset > 0 {
			if now, err = d.service.view(ctx, d.prefix); err != nil {
				break
			}
		}
		var page []record
		page, at, err = d.service.page(ctx, view{records: now.records[:len(first.records)]}, at)
		got.records = append(got.records, page...)
	}
	return got, err
}

// leakyPool does not give back the connection of a write that its context ended.
type leakyPool struct {
	remoteDriver
	inUse chan struct{}
}

func (d leakyPool) write(ctx context.Context, ifRevision int, records []record) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case d.inUse <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	err := d.remoteDriver.write(ctx, ifRevision, records)
	if err == nil || ctx.Err() == nil {
		<-d.inUse
	}
	return err
}

// remoteStore gives a driver every hook, and a ring next door.
func remoteStore(newClient func(remoteDriver) remoteClient) func(*testing.T) conformance.Store {
	return func(*testing.T) conformance.Store {
		service := newRemote()
		driver := remoteDriver{service, "ring1/"}
		service.values["ring10/key"] = `<key id="of-another-ring"/>`
		return conformance.Store{
			Open:         func() (core.XMLRepository, error) { return remoteRepository{newClient(driver)}, nil },
			Break:        service.disconnect,
			Deny:         service.deny,
			Hang:         service.hang,
			Secrets:      []string{password},
			RefuseWrites: func() { service.locked(func() { service.full = true }) },
			Plant: func(entry []byte) {
				service.locked(func() {
					service.values[driver.prefix+rand.Text()] = string(entry)
					service.revision++
				})
			},
			CutListing: func() func() {
				service.locked(func() { service.cut = true })
				return func() { service.locked(func() { service.cut = false }) }
			},
			LoseReply: func(marker string) func() bool {
				service.locked(func() { service.loseReply = marker })
				return func() (lost bool) {
					service.locked(func() { lost = service.loseReply == "" })
					return lost
				}
			},
		}
	}
}

package sql

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"slices"

	"github.com/dataprotection/dataprotection/core"
)

// Elements returns the rows in order of id, without those whose XML is null or
// empty. An element has its row's friendly name, or else "row " and the id. The
// rows of a table with no id come in the order of their XML.
func (r *Repository) Elements(ctx context.Context) ([]core.Element, error) {
	elements, _, err := r.Snapshot(ctx)
	return elements, err
}

// Snapshot implements [core.ConditionalRepository].
func (r *Repository) Snapshot(ctx context.Context) ([]core.Element, core.Version, error) {
	elements, err := untilDone(ctx, func() ([]core.Element, error) { return r.read(ctx) })
	if err != nil && !r.awaitsCreation(err) {
		return elements, "", err
	}
	return elements, versionOf(elements), nil
}

func (r *Repository) awaitsCreation(err error) bool {
	missing, isMissing := errors.AsType[*missingTable](err)
	return r.create && isMissing && !missing.twin
}

// read does not call a table missing until it has looked for it under other spellings.
func (r *Repository) read(ctx context.Context) (elements []core.Element, err error) {
	readTable := func(s session) (err error) {
		elements, err = r.elements(s)
		return err
	}
	err = r.reading(ctx, readTable)
	if missing, isMissing := errors.AsType[*missingTable](err); !isMissing || missing.noFile {
		return elements, err
	}
	var lookErr error
	for range 2 {
		var elsewhere *missingTable
		if elsewhere, lookErr = r.lookalikes(ctx); elsewhere == nil && lookErr == nil {
			return nil, err
		}
		// What was found may be this very table, which a peer has just created. What failed may be the server.
		if err = r.reading(ctx, readTable); !errors.Is(err, ErrTableMissing) {
			return elements, err
		}
		if elsewhere != nil {
			return nil, elsewhere
		}
	}
	// The server answers, and refuses only its catalogue. A ring can do without that.
	r.warn(ctx, "the ring's table is missing, and the database's tables cannot be listed to look for it under another name", "cause", lookErr.Error())
	return nil, err
}

// elements also returns the rows that it read before an error.
func (r *Repository) elements(s session) (elements []core.Element, err error) {
	var id, name sql.NullString
	var xml []byte
	err = s.each(r.plan.selectAll, func() {
		if len(xml) > 0 {
			elements = append(elements, core.Element{Name: cmp.Or(name.String, "row "+cmp.Or(id.String, "with no id")), XML: xml})
		}
	}, &id, &name, &xml)
	if r.id == "" { // the server keeps no order, and the version depends on one
		slices.SortStableFunc(elements, func(a, b core.Element) int { return bytes.Compare(a.XML, b.XML) })
	}
	return elements, err
}

// versionOf hashes the content, because a count and a highest id can both
// repeat once rows have been deleted.
func versionOf(elements []core.Element) core.Version {
	hash := sha256.New()
	for _, element := range elements {
		fmt.Fprintf(hash, "%d:%s", len(element.XML), element.XML)
	}
	return core.Version(fmt.Sprintf("%x", hash.Sum(nil)))
}

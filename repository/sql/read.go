package sql

import (
	"cmp"
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/dataprotection/dataprotection/core"
	"github.com/dataprotection/dataprotection/internal/driver/contract"
)

// Elements returns the rows in order of id, without those whose XML is null or
// empty. An element has its row's friendly name, or else "row " and the id.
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
	return r.layout.create && errors.Is(err, ErrTableMissing) && !errors.Is(err, errTwinTable)
}

// read does not call a table missing until it has looked for it under other spellings.
func (r *Repository) read(ctx context.Context) ([]core.Element, error) {
	elements, err := r.readTable(ctx)
	if !errors.Is(err, ErrTableMissing) || errors.Is(err, errNoFile) {
		return elements, err
	}
	var lookErr error
	for range 2 {
		var others []lookalike
		if others, lookErr = r.lookalikes(ctx); lookErr == nil && len(others) == 0 {
			return nil, err
		}
		// What was found may be this very table, which a peer has just created. What failed may be the server.
		if elements, err = r.readTable(ctx); !errors.Is(err, ErrTableMissing) {
			return elements, err
		}
		if lookErr == nil {
			return nil, &otherTableError{missing: r.tableName(), others: others}
		}
	}
	// The server answers, and refuses only its catalogue. A ring can do without that.
	contract.Logger(ctx).WarnContext(ctx, "the ring's table is missing, and the database's tables cannot be listed to look for it under another name",
		"store", r.label, "cause", lookErr.Error())
	return nil, err
}

func (r *Repository) readTable(ctx context.Context) (elements []core.Element, err error) {
	err = r.reading(ctx, func(s session, p *plan) error {
		return s.whileBusy(ctx, func() (err error) {
			elements, err = s.elements(ctx, p.selectAll)
			return err
		})
	})
	return elements, err
}

// elements also returns the rows that it read before an error.
func (s session) elements(ctx context.Context, selectAll statement) ([]core.Element, error) {
	rows, err := s.conn.QueryContext(ctx, selectAll.text)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var elements []core.Element
	for rows.Next() {
		var id, name sql.NullString
		var xml []byte
		if err := rows.Scan(&id, &name, &xml); err != nil {
			return elements, err
		}
		if len(xml) > 0 {
			elements = append(elements, core.Element{Name: cmp.Or(name.String, "row "+id.String), XML: xml})
		}
	}
	return elements, rows.Err()
}

// versionOf hashes the content, because a count and a highest id can both
// repeat once rows have been deleted.
func versionOf(elements []core.Element) core.Version {
	hash := sha256.New()
	for _, element := range elements {
		fmt.Fprintf(hash, "%d:", len(element.XML))
		hash.Write(element.XML)
	}
	return core.Version(hex.EncodeToString(hash.Sum(nil)))
}

package column_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"time"

	_ "modernc.org/sqlite"

	"github.com/dataprotection/dataprotection"
	"github.com/dataprotection/dataprotection/core"
)

// moveCards moves every card number to the default key while the application
// runs. It is safe to interrupt, and to run again.
func moveCards(ctx context.Context, db *sql.DB, cards *core.Protector) (moved int64, err error) {
	for after := int64(0); ; {
		batch, err := readCards(ctx, db, after)
		if err != nil || len(batch) == 0 {
			return moved, err
		}
		for _, card := range batch {
			after = card.id
			number, info, err := cards.ReprotectString(ctx, card.number)
			if err != nil {
				return moved, fmt.Errorf("card %d: %w", card.id, err)
			}
			if !info.Reprotect {
				continue // it is under the default key already
			}
			// The last condition spares a row that the application has changed since it was read.
			result, err := db.ExecContext(ctx, `UPDATE cards SET number = ? WHERE id = ? AND number = ?`, number, card.id, card.number)
			if err != nil {
				return moved, err
			}
			changed, err := result.RowsAffected()
			if err != nil {
				return moved, err
			}
			moved += changed
		}
	}
}

type card struct {
	id     int64
	number string
}

// readCards reads one batch, so that no query stays open during the updates.
func readCards(ctx context.Context, db *sql.DB, after int64) (batch []card, err error) {
	rows, err := db.QueryContext(ctx, `SELECT id, number FROM cards WHERE id > ? AND number IS NOT NULL ORDER BY id LIMIT 1000`, after)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var next card
		if err := rows.Scan(&next.id, &next.number); err != nil {
			return nil, err
		}
		batch = append(batch, next)
	}
	return batch, rows.Err()
}

func Example() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
	// Output:
	// moved 1 <nil>
	// moved 0 <nil>
	// 4111 1111 <nil>
}

func run(ctx context.Context) error {
	provider, err := dataprotection.Open(ctx, "memory:", core.WithApplicationName("shop"))
	if err != nil {
		return err
	}
	defer provider.Close()
	cards := provider.Protector("cards")
	db, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		return err
	}
	defer db.Close()
	db.SetMaxOpenConns(1) // each connection would have a database of its own

	// A table with a card and a NULL, and then a new default key.
	number, err := cards.ProtectString(ctx, "4111 1111")
	if err != nil {
		return err
	}
	_, tableErr := db.ExecContext(ctx, `CREATE TABLE cards (id INTEGER PRIMARY KEY, number TEXT)`)
	_, rowsErr := db.ExecContext(ctx, `INSERT INTO cards VALUES (1, ?), (2, NULL)`, number)
	_, keyErr := provider.KeyManager().Create(ctx, core.KeySpec{Activation: time.Now()})
	if err := errors.Join(tableErr, rowsErr, keyErr); err != nil {
		return err
	}

	for range 2 { // the second run finds nothing left to move
		moved, err := moveCards(ctx, db, cards)
		fmt.Println("moved", moved, err)
	}
	if err := db.QueryRowContext(ctx, `SELECT number FROM cards WHERE id = 1`).Scan(&number); err != nil {
		return err
	}
	fmt.Println(cards.UnprotectString(ctx, number))
	return nil
}

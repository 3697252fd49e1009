// Package walguard lets an account that cannot write a SQLite database read it
// without harm.
//
// To read a database in WAL mode, SQLite creates its -wal and -shm files if they
// are missing. Such an account cannot remove them afterwards, and they are its
// own, so the database's owner can no longer write. A guard holds SQLite's shared
// lock, under which nobody removes those files or changes the journal mode. If
// they are in use they are safe to read. If not, the database is all in its one
// file, and is read as immutable; that reading is good if they are still not in
// use at its end.
package walguard

import "errors"

// ErrBusy means that trying again will help.
var ErrBusy = errors.New("database is locked")

// These are what a crash may leave, and only a writer should mend.
var (
	ErrNoIndex = errors.New("the database has a -wal file and no -shm file; this account cannot write the database, " +
		"and to make that file would lock its owner out; open the database once as its owner")
	ErrHotJournal = errors.New("the database's -journal file holds an unfinished write, " +
		"which this account cannot roll back; open the database once as its owner")
)

// An Access is a way to open the database.
type Access int

const (
	// Usual needs no parameter.
	Usual Access = iota
	// Immutable needs immutable=1.
	Immutable
	// KeepingLock needs locking_mode=EXCLUSIVE, which for a reader only keeps the
	// shared lock. With a rollback journal, SQLite would otherwise drop the
	// process's lock between statements, and the next might find WAL mode.
	KeepingLock
)

// A Guard lasts for one connection.
type Guard struct {
	Access Access

	unchanged func() bool
	leave     func()
}

// Held reports whether there is anything to guard. If so, nothing that fails may
// be tried again under this guard: SQLite then unlocks the file for the whole process.
func (g Guard) Held() bool { return g.leave != nil }

// Settled returns ErrBusy if a writer may have changed what was read. It must be
// called before the connection closes, since that drops the process's lock.
func (g Guard) Settled() error {
	if g.Access == Immutable && !g.unchanged() {
		return ErrBusy
	}
	return nil
}

// Leave must follow the closing of the connection, or a failed Enter.
func (g Guard) Leave() {
	if g.Held() {
		g.leave()
	}
}

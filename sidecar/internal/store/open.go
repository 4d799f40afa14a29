package store

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
	_ "modernc.org/sqlite" // the driver
)

// Version is that of the schema. Any change to it is a new file under migrations, which raises this by one.
const Version = 1

const versionTable = "setcar_schema"

//go:embed migrations/*.sql
var migrations embed.FS

// ErrNewer is returned for a store that a later release has written.
var ErrNewer = errors.New("was written by a newer Setcar")

// engine is what differs between the databases.
type engine struct {
	*Store
	name    string // for messages; never a URL, which may hold a password
	dialect goose.Dialect
	// hasTable counts the tables named $1.
	hasTable string
	options  []goose.ProviderOption
}

// Open opens the store at a path or a postgres:// URL, and creates or migrates its schema.
func Open(ctx context.Context, location string) (*Store, error) {
	if !isURL(location) {
		// Feedback holds features, so the file is the owner's alone.
		f, err := os.OpenFile(location, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
		if err == nil {
			err = f.Close()
		}
		if err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, fmt.Errorf("the store cannot be created: %w", err)
		}
	}
	return open(ctx, location, true)
}

// OpenExisting is like [Open], but creates nothing. Where there is no store yet, it returns an empty one.
func OpenExisting(ctx context.Context, location string) (*Store, error) {
	if _, err := os.Stat(location); !isURL(location) && errors.Is(err, fs.ErrNotExist) {
		return None(err), nil
	}
	return open(ctx, location, false)
}

func isURL(location string) bool { return strings.Contains(location, "://") }

func open(ctx context.Context, location string, create bool) (*Store, error) {
	connect := openSQLite
	if isURL(location) {
		connect = openPostgres
	}
	e, err := connect(location)
	if err != nil {
		return nil, err
	}
	version, err := e.version(ctx)
	switch {
	case err == nil && version > Version:
		err = fmt.Errorf("it %w: its schema has version %d, and this one knows up to %d; upgrade Setcar", ErrNewer, version, Version)
	case err == nil && version == 0 && !create:
		return None(fs.ErrNotExist), e.Close()
	case err == nil && version < Version:
		err = e.migrate(ctx)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s cannot be opened: %w", e.name, err), e.Close())
	}
	return e.Store, nil
}

func openSQLite(path string) (*engine, error) {
	whole, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	settings := url.Values{"_txlock": {"immediate"}, "_pragma": {"busy_timeout(5000)", "synchronous(FULL)", "fullfsync(1)", "secure_delete(1)"}}
	db, err := sql.Open("sqlite", (&url.URL{Scheme: "file", Path: whole, RawQuery: settings.Encode()}).String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(4)
	db.SetMaxIdleConns(4)
	return &engine{
		Store: &Store{db: db, writers: make(chan struct{}, 1)}, name: "the store " + path, dialect: goose.DialectSQLite3,
		hasTable: "SELECT count(*) FROM sqlite_master WHERE name = $1",
	}, nil
}

func openPostgres(address string) (*engine, error) {
	config, err := pgx.ParseConfig(address)
	if err != nil || !strings.HasPrefix(address, "postgres") {
		// The cause is left out, since it may quote the password.
		return nil, errors.New("store: expected a path, or a valid URL such as postgres://USER:PASSWORD@HOST/DATABASE, with signs in the password written as %40 and so on")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = promptTime
	}
	locker, err := lock.NewPostgresSessionLocker(lock.WithLockTimeout(1, 600))
	if err != nil {
		return nil, err
	}
	db := stdlib.OpenDB(*config)
	db.SetMaxOpenConns(6)
	db.SetMaxIdleConns(6)
	db.SetConnMaxIdleTime(time.Minute)
	return &engine{
		// A replica that vanishes within a transaction must not keep the others waiting.
		Store: &Store{db: db, writers: make(chan struct{}, 3), prelude: "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '10s'"},
		name:  "the PostgreSQL store", dialect: goose.DialectPostgres, options: []goose.ProviderOption{goose.WithSessionLocker(locker)},
		hasTable: "SELECT count(to_regclass($1))",
	}, nil
}

// version returns that of the schema, or 0 if there is none. It changes nothing.
func (e *engine) version(ctx context.Context) (version int, err error) {
	ctx, cancel := context.WithTimeout(ctx, 3*promptTime)
	defer cancel()
	if err = e.db.QueryRowContext(ctx, e.hasTable, versionTable).Scan(&version); err == nil && version > 0 {
		err = e.db.QueryRowContext(ctx, "SELECT coalesce(max(version_id), 0) FROM "+versionTable).Scan(&version)
	}
	return version, err
}

func (e *engine) migrate(ctx context.Context) error {
	files, err := fs.Sub(migrations, "migrations")
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(e.dialect, e.db, files, append(e.options, goose.WithTableName(versionTable))...)
	if err != nil {
		return err
	}
	// SQLite has no lock to hold across a migration, so of two sidecars that start together, one tries again.
	for attempt := range 5 {
		time.Sleep(time.Duration(attempt) * 100 * time.Millisecond)
		if err = nil; e.dialect == goose.DialectSQLite3 {
			_, err = e.db.ExecContext(ctx, "PRAGMA journal_mode = WAL")
		}
		if err == nil {
			_, err = provider.Up(ctx)
		}
		if err == nil {
			break
		}
	}
	return err
}

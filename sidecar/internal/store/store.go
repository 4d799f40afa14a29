// Package store keeps feedback and scores in SQLite or PostgreSQL, with one set of statements for both.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"time"
)

var (
	// ErrUnavailable is returned when the database is down, full or refuses the work.
	ErrUnavailable = errors.New("the store is unavailable")
	// ErrNoRow is returned for an id that is not stored.
	ErrNoRow = errors.New("there is no feedback with the id")
)

// Time limits, so that a database that has frozen counts as down.
const (
	promptTime = 5 * time.Second
	timePerRow = 2 * time.Millisecond
	bulkTime   = 10 * time.Minute
)

// Store is an open database, or the lack of one. It is safe for concurrent use.
type Store struct {
	db     *sql.DB
	absent error // why db is nil
	// writers bounds the transactions in flight. It is fairer than SQLite's own lock, and leaves connections for readers.
	writers chan struct{}
	// prelude starts each transaction.
	prelude string
}

// None returns a store that holds nothing, and refuses changes for the given reason.
func None(reason error) *Store { return &Store{absent: reason} }

// Close ends the connections.
func (s *Store) Close() error {
	if s.db == nil {
		return nil
	}
	return s.db.Close()
}

func unavailable(err error) error {
	if err == nil || errors.Is(err, ErrNoRow) {
		return err
	}
	return fmt.Errorf("%w: %s", ErrUnavailable, strings.Join(strings.Fields(err.Error()), " "))
}

// write runs change in a transaction over about that many rows. When it returns nil, the change is on disk.
func (s *Store) write(ctx context.Context, rows int, change func(context.Context, *sql.Tx) error) error {
	if s.db == nil {
		return unavailable(s.absent)
	}
	ctx, cancel := context.WithTimeout(ctx, promptTime+time.Duration(rows)*timePerRow)
	defer cancel()
	select {
	case s.writers <- struct{}{}:
		defer func() { <-s.writers }()
	case <-ctx.Done():
		return unavailable(ctx.Err())
	}
	tx, err := s.db.BeginTx(ctx, nil)
	if err != nil {
		return unavailable(err)
	}
	if s.prelude != "" {
		_, err = tx.ExecContext(ctx, s.prelude)
	}
	if err == nil {
		err = change(ctx, tx)
	}
	if err != nil {
		_ = tx.Rollback() // the first error says more
		return unavailable(err)
	}
	return unavailable(tx.Commit())
}

type querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

func collect[T any](ctx context.Context, q querier, scan func(*sql.Rows, *T) error, query string, args ...any) (all []T, err error) {
	rows, err := q.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		all = append(all, *new(T))
		if err := scan(rows, &all[len(all)-1]); err != nil {
			return nil, err
		}
	}
	return all, rows.Err()
}

// read returns the results of a query, of which a store without a database has none.
func read[T any](ctx context.Context, s *Store, limit time.Duration, scan func(*sql.Rows, *T) error, query string, args ...any) ([]T, error) {
	if s.db == nil {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	all, err := collect(ctx, s.db, scan, query, args...)
	return all, unavailable(err)
}

func scanOne[T any](rows *sql.Rows, to *T) error { return rows.Scan(to) }

// placeholders returns "($from, …)" for count values.
func placeholders(from, count int) string {
	marks := make([]string, count)
	for i := range marks {
		marks[i] = fmt.Sprintf("$%d", from+i)
	}
	return "(" + strings.Join(marks, ", ") + ")"
}

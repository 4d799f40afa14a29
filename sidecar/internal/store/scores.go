package store

import (
	"bytes"
	"context"
	"database/sql"
	"slices"
	"time"
)

const (
	partBytes = 1 << 20
	// keptGenerations lets replicas differ during a rollout, and a rollback be quick.
	keptGenerations = 3
	// lockModel makes the model's other writers wait, and leaves its revision as it is.
	lockModel = "INSERT INTO setcar_models VALUES ($1, 0) ON CONFLICT (model) DO UPDATE SET revision = setcar_models.revision"
)

// Scores returns what SaveScores has stored under a hash, or nil.
func (s *Store) Scores(ctx context.Context, model, hash string) ([]byte, error) {
	parts, err := read(ctx, s, bulkTime, scanOne[[]byte], "SELECT probabilities FROM setcar_scores WHERE model = $1 AND hash = $2 ORDER BY part", model, hash)
	return bytes.Join(parts, nil), err
}

// SaveScores stores the packed probabilities of a model's files by hash. A nil entry is stored
// already. What none of the model's last few savings has named is dropped.
func (s *Store) SaveScores(ctx context.Context, model string, scores map[string][]byte) error {
	if s.db == nil || len(scores) == 0 {
		return nil
	}
	size := 0
	for _, packed := range scores {
		size += len(packed)
	}
	return s.write(ctx, size/1000, func(ctx context.Context, tx *sql.Tx) (err error) {
		exec := func(statement string, args ...any) {
			if err == nil {
				_, err = tx.ExecContext(ctx, statement, append([]any{model}, args...)...)
			}
		}
		exec(lockModel)
		now := time.Now().UnixMilli()
		for hash, packed := range scores {
			if packed == nil {
				exec("UPDATE setcar_scores SET used = $3 WHERE model = $1 AND hash = $2", hash, now)
				continue
			}
			exec("DELETE FROM setcar_scores WHERE model = $1 AND hash = $2", hash)
			for i, part := range slices.Collect(slices.Chunk(packed, partBytes)) {
				exec("INSERT INTO setcar_scores VALUES ($1, $2, $3, $4, $5)", hash, i, now, part)
			}
		}
		exec("DELETE FROM setcar_scores WHERE model = $1 AND used NOT IN (SELECT DISTINCT used FROM setcar_scores WHERE model = $1 ORDER BY used DESC LIMIT $2)", keptGenerations)
		return err
	})
}

// SaveRescored stores the rows' Scorer and Probabilities, unless their features have changed meanwhile.
func (s *Store) SaveRescored(ctx context.Context, model string, rows []*Row) error {
	// Short transactions let feedback in between.
	for some := range slices.Chunk(rows, 200) {
		err := s.write(ctx, len(some), func(ctx context.Context, tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, lockModel, model)
			for i := 0; i < len(some) && err == nil; i++ {
				const update = "UPDATE setcar_feedback SET scorer = $4, probabilities = $5 WHERE model = $1 AND id = $2 AND instance = $3"
				_, err = tx.ExecContext(ctx, update, model, some[i].ID, some[i].Instance, some[i].Scorer, some[i].Probabilities)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

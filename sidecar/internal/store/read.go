package store

import (
	"context"
	"database/sql"
	"math"
	"slices"
)

// Revision returns a number that changes with the model's feedback.
func (s *Store) Revision(ctx context.Context, model string) (int64, error) {
	found, err := read(ctx, s, promptTime, scanOne[int64], "SELECT revision FROM setcar_models WHERE model = $1", model)
	return append(found, 0)[0], err
}

// Get returns the row with that id.
func (s *Store) Get(ctx context.Context, model, id string) (*Row, error) {
	found, err := read(ctx, s, promptTime, scanRow, selectRows+"AND id = $2", model, id)
	if err != nil {
		return nil, err
	}
	if found == nil {
		return nil, noRow(id)
	}
	return &found[0], nil
}

// Each visits the model's rows in the order of arrival. It holds no lock or connection during a visit.
func (s *Store) Each(ctx context.Context, model string, visit func(*Row) error) error {
	for after := int64(0); ; {
		page, err := read(ctx, s, promptTime, scanRow, selectRows+"AND arrival > $2 ORDER BY arrival LIMIT 500", model, after)
		if err != nil || page == nil {
			return err
		}
		for i := range page {
			if err := visit(&page[i]); err != nil {
				return err
			}
		}
		after = page[len(page)-1].arrival
	}
}

// Snapshot is the feedback to learn from.
type Snapshot struct {
	// Revision is one that the rows are at least as new as.
	Revision int64
	Stored   int
	// Rows are the latest, in the order of arrival.
	Rows []Row
}

// Latest returns the model's last rows, or with a window of 0, all of them.
func (s *Store) Latest(ctx context.Context, model string, window int) (*Snapshot, error) {
	revision, err := s.Revision(ctx, model)
	if err != nil || revision == 0 {
		return &Snapshot{}, err
	}
	if window == 0 {
		window = math.MaxInt32
	}
	rows, err := read(ctx, s, bulkTime, scanRow, selectRows+"ORDER BY arrival DESC LIMIT $2", model, window)
	stored := []int{len(rows)}
	if err == nil && len(rows) == window {
		stored, err = read(ctx, s, bulkTime, scanOne[int], "SELECT count(*) FROM setcar_feedback WHERE model = $1", model)
	}
	if err != nil {
		return nil, err
	}
	slices.Reverse(rows)
	return &Snapshot{revision, stored[0], rows}, nil
}

// Outcome is how one row was judged.
type Outcome struct {
	Class   string
	Alpha   float64
	Covered bool
}

// Outcomes returns those of the model's last rows, in the order of arrival.
func (s *Store) Outcomes(ctx context.Context, model string, count int) ([]Outcome, error) {
	scan := func(rows *sql.Rows, o *Outcome) error { return rows.Scan(&o.Class, &o.Alpha, &o.Covered) }
	all, err := read(ctx, s, bulkTime, scan, "SELECT class, alpha, covered FROM setcar_feedback WHERE model = $1 ORDER BY arrival DESC LIMIT $2", model, count)
	slices.Reverse(all)
	return all, err
}

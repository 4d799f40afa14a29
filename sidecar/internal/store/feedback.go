package store

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/setcar/setcar/internal/suggest"
)

// Row is one labelled target row, with how the calibration in force judged it.
type Row struct {
	ID       string
	Received time.Time
	// Instance is a JSON object, by feature name.
	Instance string
	// Label is as it was posted. Class is what it meant then, and Alpha that class's α.
	Label, Class string
	Alpha        float64
	Calibration  string
	Set          []string
	// Probabilities are packed, and come from the scorers that Scorer is the hash of.
	Scorer        string
	Probabilities []byte

	arrival int64
	posted  string
}

// Covered reports whether the row's set held its class.
func (r *Row) Covered() bool { return slices.Contains(r.Set, r.Class) }

func (r *Row) hash() string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %s", r.Label, r.Instance))
	return fmt.Sprintf("%x", sum[:16])
}

const (
	rowColumns = "id, arrival, received, instance, label, posted, class, alpha, calibration, predicted, scorer, probabilities"
	selectRows = "SELECT " + rowColumns + " FROM setcar_feedback WHERE model = $1 "
	// rowsPerStatement keeps the placeholders of a statement few.
	rowsPerStatement = 25
)

func scanRow(rows *sql.Rows, r *Row) error {
	var received int64
	var set []byte
	if err := rows.Scan(&r.ID, &r.arrival, &received, &r.Instance, &r.Label, &r.posted, &r.Class, &r.Alpha, &r.Calibration, &set, &r.Scorer, &r.Probabilities); err != nil {
		return err
	}
	r.Received = time.UnixMilli(received).UTC()
	return json.Unmarshal(set, &r.Set)
}

// Written says what became of the rows of one change.
type Written struct {
	Added     int `json:"added"`
	Corrected int `json:"corrected"`
	Unchanged int `json:"unchanged"`
	Deleted   int `json:"deleted"`
	// Revision counts the changes to the model's feedback, up to this one.
	Revision int64 `json:"revision"`
}

// change runs do with the model's feedback locked, and raises the revision if anything has changed.
func (s *Store) change(ctx context.Context, model string, rows int, do func(context.Context, *sql.Tx, *Written) error) (w Written, err error) {
	err = s.write(ctx, rows, func(ctx context.Context, tx *sql.Tx) error {
		const raise = "INSERT INTO setcar_models VALUES ($1, 1) ON CONFLICT (model) DO UPDATE SET revision = setcar_models.revision + 1 RETURNING revision"
		err := tx.QueryRowContext(ctx, raise, model).Scan(&w.Revision)
		if err == nil {
			err = do(ctx, tx, &w)
		}
		if err == nil && w.Added+w.Corrected+w.Deleted == 0 {
			w.Revision--
			_, err = tx.ExecContext(ctx, "UPDATE setcar_models SET revision = $2 WHERE model = $1", model, w.Revision)
		}
		return err
	})
	return w, err
}

// Post stores all of the rows or none. Their ids must differ. A row that was last posted just so
// is a retry, and changes nothing. Any other row with a known id corrects that one.
func (s *Store) Post(ctx context.Context, model string, rows []Row) (Written, error) {
	return s.change(ctx, model, len(rows), func(ctx context.Context, tx *sql.Tx, w *Written) error {
		var last int64
		if err := tx.QueryRowContext(ctx, "SELECT coalesce(max(arrival), 0) FROM setcar_feedback WHERE model = $1", model).Scan(&last); err != nil {
			return err
		}
		for some := range slices.Chunk(rows, rowsPerStatement) {
			known, err := find(ctx, tx, model, some)
			if err != nil {
				return err
			}
			var changed []Row
			for _, r := range some {
				r.posted = r.hash()
				switch at := slices.IndexFunc(known, func(old Row) bool { return old.ID == r.ID }); {
				case at < 0:
					last++
					r.arrival, r.Received = last, time.Now()
					changed, w.Added = append(changed, r), w.Added+1
				case r.posted == known[at].posted || r.posted == known[at].hash():
					w.Unchanged++
				default:
					changed, w.Corrected = append(changed, known[at].corrected(r)), w.Corrected+1
				}
			}
			if err := upsert(ctx, tx, model, changed); err != nil {
				return err
			}
		}
		return nil
	})
}

// corrected returns next in the place of r. While the features are the same, so is the set
// that the row is judged by, since later calibrations have learnt from it.
func (r *Row) corrected(next Row) Row {
	if next.arrival, next.Received = r.arrival, r.Received; next.Instance == r.Instance {
		next.Calibration, next.Set = r.Calibration, r.Set
	}
	return next
}

func find(ctx context.Context, tx *sql.Tx, model string, rows []Row) ([]Row, error) {
	args := []any{model}
	for _, r := range rows {
		args = append(args, r.ID)
	}
	return collect(ctx, tx, scanRow, selectRows+"AND id IN "+placeholders(2, len(rows)), args...)
}

func upsert(ctx context.Context, tx *sql.Tx, model string, rows []Row) error {
	if len(rows) == 0 {
		return nil
	}
	var args []any
	var lists, updates []string
	for _, r := range rows {
		set, _ := json.Marshal(append([]string{}, r.Set...)) // any strings can be marshalled
		values := []any{
			model, r.Covered(), r.ID, r.arrival, r.Received.UnixMilli(), r.Instance, r.Label, r.posted, r.Class, r.Alpha,
			r.Calibration, string(set), r.Scorer, r.Probabilities,
		}
		lists, args = append(lists, placeholders(len(args)+1, len(values))), append(args, values...)
	}
	for column := range strings.SplitSeq("covered, "+rowColumns, ", ") {
		updates = append(updates, column+" = excluded."+column)
	}
	_, err := tx.ExecContext(ctx, "INSERT INTO setcar_feedback (model, covered, "+rowColumns+") VALUES "+strings.Join(lists, ", ")+
		" ON CONFLICT (model, id) DO UPDATE SET "+strings.Join(updates, ", "), args...)
	return err
}

func noRow(id string) error { return fmt.Errorf("%w %s", ErrNoRow, suggest.Quote(id)) }

// Relabel gives the stored row with next's id next's label, class and α. A late retry of the row's post does not undo it.
func (s *Store) Relabel(ctx context.Context, model string, next Row) (Written, error) {
	return s.change(ctx, model, 1, func(ctx context.Context, tx *sql.Tx, w *Written) error {
		found, err := find(ctx, tx, model, []Row{next})
		switch {
		case err != nil:
			return err
		case found == nil:
			return noRow(next.ID)
		case found[0].Label == next.Label:
			w.Unchanged++
			return nil
		}
		found[0].Label, found[0].Class, found[0].Alpha, w.Corrected = next.Label, next.Class, next.Alpha, 1
		return upsert(ctx, tx, model, found)
	})
}

// Delete removes a row.
func (s *Store) Delete(ctx context.Context, model, id string) (Written, error) {
	return s.change(ctx, model, 1, func(ctx context.Context, tx *sql.Tx, w *Written) error {
		gone, err := collect(ctx, tx, scanOne[string], "DELETE FROM setcar_feedback WHERE model = $1 AND id = $2 RETURNING id", model, id)
		if w.Deleted = len(gone); err == nil && gone == nil {
			return noRow(id)
		}
		return err
	})
}

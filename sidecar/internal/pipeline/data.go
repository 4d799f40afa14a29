package pipeline

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/setcar/setcar/internal/probability"
	"github.com/setcar/setcar/plugins/sdk"
	"github.com/setcar/setcar/sidecar/internal/rows"
)

// batchValues is about how many values go to a plugin in one call.
const batchValues = 1 << 17

// Fault blames a plugin, rather than the rows that it was given.
type Fault struct{ Err error }

func (f *Fault) Error() string { return f.Err.Error() }
func (f *Fault) Unwrap() error { return f.Err }

// Data is rows, with the probabilities that scorers have given them so far.
type Data struct {
	*rows.Frame
	// OnScored, if set, is told each time that more rows have been scored.
	OnScored func(rows int)

	mu            sync.Mutex
	probabilities map[*Scorer][]float64
}

// NewData wraps a frame, which must not change afterwards.
func NewData(f *rows.Frame) *Data { return &Data{Frame: f, probabilities: map[*Scorer][]float64{}} }

// Len returns the number of rows. A nil Data has none.
func (d *Data) Len() int {
	if d == nil {
		return 0
	}
	return d.Rows
}

// Probabilities returns rows × classes values, or nil if that scorer has not scored the rows.
func (d *Data) Probabilities(s *Scorer) []float64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.probabilities[s]
}

// SetProbabilities records what a scorer gave these rows on an earlier occasion.
func (d *Data) SetProbabilities(s *Scorer, probabilities []float64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.probabilities[s] = probabilities
}

func (d *Data) scored() map[*Scorer][]float64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return maps.Clone(d.probabilities)
}

// Subset returns the given rows, with their probabilities.
func (d *Data) Subset(indices []int) *Data {
	subset := NewData(d.Select(d.Names, indices))
	for s, all := range d.scored() {
		k := len(all) / max(d.Rows, 1)
		kept := make([]float64, 0, len(indices)*k)
		for _, row := range indices {
			kept = append(kept, all[row*k:(row+1)*k]...)
		}
		subset.probabilities[s] = kept
	}
	return subset
}

// Join returns the rows of a, then those of b, with the probabilities that both have. Either may be nil.
func Join(a, b *Data) *Data {
	if a.Len() == 0 && b != nil {
		return b
	}
	if b.Len() == 0 {
		return a
	}
	joined := NewData(a.Select(a.Names, rows.Range(0, a.Rows)))
	joined.Append(b.Frame, rows.Range(0, b.Rows))
	if b.Origin != a.Origin {
		joined.Origin = a.Origin + " or " + b.Origin
	}
	for s, first := range a.scored() {
		if second := b.Probabilities(s); second != nil {
			joined.probabilities[s] = slices.Concat(first, second)
		}
	}
	return joined
}

// Score has each scorer that has not yet done so score the rows. The scorers run side by side.
func (d *Data) Score(ctx context.Context, classes int, scorers ...*Scorer) error {
	if len(scorers) == 1 {
		return d.scoreWith(ctx, classes, scorers[0])
	}
	var all errgroup.Group
	for _, s := range scorers {
		all.Go(func() error { return d.scoreWith(ctx, classes, s) })
	}
	return all.Wait()
}

func (d *Data) scoreWith(ctx context.Context, classes int, s *Scorer) error {
	if d == nil || d.Probabilities(s) != nil {
		return nil
	}
	all := make([]float64, d.Rows*classes)
	err := inBatches(ctx, d.Rows, len(s.Inputs)+classes, func(ctx context.Context, from, to int) error {
		probabilities, err := s.Score(ctx, d.Span(s.Inputs, from, to))
		if err != nil {
			return d.blame(from, err)
		}
		if len(probabilities) != (to-from)*classes {
			return &Fault{fmt.Errorf("%s gave %d probabilities for %d rows, and %d classes need %d", s.Name, len(probabilities), to-from, classes, (to-from)*classes)}
		}
		for row := from; row < to; row++ {
			if err := probability.Check(probabilities[(row-from)*classes:][:classes]); err != nil && s.FromRows {
				return d.Blame(row, "", err)
			} else if err != nil {
				return &Fault{fmt.Errorf("%s, for %s: %w", s.Name, d.Where(row), err)}
			}
		}
		if copy(all[from*classes:], probabilities); d.OnScored != nil {
			d.OnScored(to - from)
		}
		return nil
	})
	if err == nil {
		d.SetProbabilities(s, all)
	}
	return err
}

// inBatches calls do for spans of rows, two at a time, and returns the error of the earliest.
func inBatches(ctx context.Context, count, width int, do func(ctx context.Context, from, to int) error) error {
	size := max(1, batchValues/max(width, 32))
	if count > 0 && count <= size {
		return do(ctx, 0, count)
	}
	errs := make([]error, (count+size-1)/size)
	batches, stop := errgroup.WithContext(ctx)
	batches.SetLimit(2)
	for i := 0; i < len(errs) && stop.Err() == nil; i++ {
		batches.Go(func() error {
			errs[i] = do(ctx, i*size, min((i+1)*size, count))
			return errs[i]
		})
	}
	if batches.Wait() != nil {
		return errs[slices.IndexFunc(errs, func(err error) bool { return err != nil })]
	}
	return ctx.Err()
}

// blame words a plugin's error about a batch that starts at the given row.
func (d *Data) blame(from int, err error) error {
	if refused, ok := errors.AsType[*sdk.RowError](err); ok {
		return d.Blame(from+refused.Row, refused.Feature, errors.New(refused.Message))
	}
	return &Fault{err}
}

// scores returns each row's conformity score for each class. The scorer must have scored the rows.
func (d *Data) scores(p *Plan, s *Scorer) []float64 {
	probabilities, k := d.Probabilities(s), len(p.Classes.Names)
	if p.Score.Name == "lac" {
		return probabilities
	}
	scores := make([]float64, len(probabilities))
	for at := 0; at < len(scores); at += k {
		p.Score.Func(scores[at:at+k], probabilities[at:at+k])
	}
	return scores
}

// OwnScores returns each labelled row's conformity score for its own class. The scorer must have scored the rows.
func (d *Data) OwnScores(p *Plan, s *Scorer) []float64 {
	if d == nil {
		return nil
	}
	scores, k := d.scores(p, s), len(p.Classes.Names)
	own := make([]float64, d.Rows)
	for row, class := range d.Labels {
		own[row] = scores[row*k+class]
	}
	return own
}

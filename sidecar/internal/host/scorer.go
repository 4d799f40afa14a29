package host

import (
	"context"
	"fmt"
	"sync"

	"google.golang.org/grpc"

	"github.com/setcar/setcar/plugins/sdk"
	"github.com/setcar/setcar/plugins/sdk/pluginv1"
)

// Scorer is an [sdk.Scorer] in another process.
type Scorer struct {
	*supervisor
	info sdk.ScorerInfo
}

// StartScorer starts a scorer plugin, and keeps it running until Close.
func StartScorer(ctx context.Context, spec *Spec) (*Scorer, error) {
	s := &Scorer{}
	var first sync.Once
	var err error
	s.supervisor, err = supervise(ctx, spec, func(ctx context.Context, conn *grpc.ClientConn, req *pluginv1.OpenRequest) (*pluginv1.Refusal, string, error) {
		resp, err := pluginv1.NewScorerClient(conn).Open(ctx, req)
		first.Do(func() { s.info = scorerInfo(resp) })
		return resp.GetRefusal(), resp.GetFingerprint(), err
	})
	return s, err
}

func scorerInfo(resp *pluginv1.OpenScorerResponse) sdk.ScorerInfo {
	info := sdk.ScorerInfo{
		Fingerprint: resp.GetFingerprint(), Description: resp.GetDescription(),
		ClassCount: int(resp.GetClassCount()), Classes: resp.GetClasses(), Warnings: resp.GetWarnings(),
		Files: resp.GetFiles(), Volatile: resp.GetVolatile(),
	}
	for _, f := range resp.GetFeatures() {
		info.Features = append(info.Features, sdk.Feature{Name: f.GetName(), Text: f.GetText(), Categories: f.GetCategories()})
	}
	return info
}

// Info implements [sdk.Scorer].
func (s *Scorer) Info() sdk.ScorerInfo { return s.info }

// Score implements [sdk.Scorer].
func (s *Scorer) Score(ctx context.Context, batch *sdk.Batch) ([]float64, error) {
	var resp *pluginv1.ScoreResponse
	err := s.call(ctx, func(ctx context.Context, p *process) (err error) {
		resp, err = pluginv1.NewScorerClient(p.conn).Score(ctx, &pluginv1.ScoreRequest{Batch: batch.Proto()})
		return err
	})
	if err == nil {
		err = s.refused(resp.GetRefusal(), batch.Rows)
	}
	if err != nil {
		return nil, err
	}
	return s.unpack(resp.GetProbabilities())
}

func (s *supervisor) unpack(packed []byte) ([]float64, error) {
	values, err := pluginv1.UnpackFloats(packed)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.label, err)
	}
	return values, nil
}

package main

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
)

func TestMergedRequestsGetTheirOwnAnswers(t *testing.T) {
	t.Parallel()
	for _, merge := range []bool{true, false} {
		d := withPlugin(t, fmt.Sprint("pause: 2, merge: ", merge))
		d.Env = []string{"GOMAXPROCS=2"} // which gives one lane
		s := d.Serve()
		bodies, want := []string{row(refuses), row(fails), row(panics), row(givesNaN), row(givesOne)}, []string{}
		for i := range 40 {
			bodies = append(bodies, row(float64(i)/40))
		}
		for _, body := range bodies {
			want = append(want, s.Do("POST", predictRisk, body).Body)
		}
		scoredSince(d)
		var clients sync.WaitGroup
		for i, body := range bodies {
			clients.Go(func() {
				for range min(1+i, 10) { // the bad rows end first, so that later calls succeed merged
					equal(t, "the reply to "+body, s.Do("POST", predictRisk, body).Body, want[i])
				}
			})
		}
		clients.Wait()
		equal(t, "calls being merged", slices.ContainsFunc(strings.Fields(d.Read("calls")), func(rows string) bool { return rows != "2" }), merge)
	}
}

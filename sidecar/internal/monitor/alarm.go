package monitor

// Threshold is the evidence at which an alarm fires. While sets miss no more often
// than α, the mean number of rows between false alarms is at least this.
const Threshold = 10_000

// oddsRatios are the ways of missing too often that the alarm bets on: slightly, clearly and badly.
var oddsRatios = [...]float64{2.5, 5, 12}

// An alarm ends once the rows since its worst point are recovered times likelier at α than at recoveryOdds times its odds.
const (
	recoveryOdds = 3
	recovered    = 100
)

// Alarm watches whether sets miss more often than α. Its zero value is ready.
//
// The likelihood ratio of a higher rate of misses to α is a test supermartingale while the rate is at
// most α. Each one restarts when it falls below 1, as in Page's CUSUM, so that a long good run does not
// delay the alarm. Their mean is at most the Shiryaev–Roberts statistic, whose expectation is at most
// the number of rows; that gives the bound at [Threshold].
type Alarm struct {
	Firing   bool
	wealth   [len(oddsRatios)]float64
	recovery float64
}

func likelihoodRatio(missed bool, alpha, oddsRatio float64) float64 {
	ratio := 1 / (1 - alpha + oddsRatio*alpha)
	if missed {
		ratio *= oddsRatio
	}
	return ratio
}

// Add takes the outcome of a row whose set was meant to miss with probability alpha at most.
func (a *Alarm) Add(missed bool, alpha float64) {
	if a.Firing {
		if a.recovery = max(a.recovery, 1) / likelihoodRatio(missed, alpha, recoveryOdds); a.recovery >= recovered {
			*a = Alarm{}
		}
		return
	}
	for i, oddsRatio := range oddsRatios {
		a.wealth[i] = max(a.wealth[i], 1) * likelihoodRatio(missed, alpha, oddsRatio)
	}
	a.Firing = a.Evidence() >= Threshold
}

// Evidence returns the statistic. While the alarm fires, it stays as it was at the start.
func (a *Alarm) Evidence() (mean float64) {
	for _, wealth := range a.wealth {
		mean += wealth / float64(len(a.wealth))
	}
	return mean
}

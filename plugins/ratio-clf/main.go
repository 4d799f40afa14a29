// Command ratio-clf is the Setcar ratio estimator. It trains a classifier to tell
// target rows from source rows; its odds are proportional to the density ratio.
package main

import "github.com/setcar/setcar/plugins/sdk"

func main() { sdk.ServeRatioEstimator(open) }

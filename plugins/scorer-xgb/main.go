// Command scorer-xgb is the Setcar scorer for XGBoost classifiers saved as JSON
// or UBJSON. It needs no XGBoost library.
package main

import "github.com/setcar/setcar/plugins/sdk"

func main() { sdk.ServeScorer(open) }

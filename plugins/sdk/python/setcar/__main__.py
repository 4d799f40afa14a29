"""Serve a scikit-learn model that joblib or pickle saved. Loading such a file runs code, so it must be trusted."""

import argparse
import os
import sys

from . import Config, Scorer, serve_scorer_from


def main() -> None:
    parser = argparse.ArgumentParser(prog="setcar-joblib", description=__doc__)
    parser.add_argument("model", help="the saved model, which must have predict_proba")
    path: str = parser.parse_args().model

    def load(config: Config) -> Scorer:
        config.allow()
        import joblib  # which comes with scikit-learn

        sys.path.append(os.getcwd())  # for the user's own classes in the file
        return Scorer(joblib.load(path), files=[path])

    serve_scorer_from(load)


if __name__ == "__main__":
    main()

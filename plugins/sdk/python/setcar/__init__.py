"""Serve a Python function or a scikit-learn model as a Setcar plugin.

    import setcar

    def score(x):  # a row per patient, a column per feature
        return model.predict_proba(x)

    setcar.serve_scorer(score)

The configuration names the script as `scorer: {command: [python, my_scorer.py]}`.
"""

from ._errors import RowError, SettingError
from ._process import Config
from ._ratio import Sample, serve_ratio, serve_ratio_estimator
from ._scorer import Scorer, serve_scorer, serve_scorer_from

__all__ = [
    "Config",
    "RowError",
    "Sample",
    "Scorer",
    "SettingError",
    "serve_ratio",
    "serve_ratio_estimator",
    "serve_scorer",
    "serve_scorer_from",
]

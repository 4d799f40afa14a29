"""Fit ratio-clf's three models with scikit-learn and XGBoost, for its tests to compare with."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
import xgboost as xgb
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

Floats = NDArray[np.float64]


def regression(penalty: float) -> Any:
    """Return a model whose loss is the summed log loss plus penalty times the squared norm."""
    return LogisticRegression(alpha=2 * penalty, solver="newton-cholesky", tol=1e-13, max_iter=500)


def listed(x: Floats) -> list[list[float | None]]:
    return [[None if np.isnan(v) else v for v in row] for row in x.tolist()]


def score_case(rng: np.random.Generator, targets: int, decimals: int) -> dict[str, Any]:
    source, target = rng.beta(4, 2, 150).round(decimals), rng.beta(2, 2, targets).round(decimals)
    pooled = np.concatenate([source, target])

    bins: list[list[float]] = []
    for score in np.unique(pooled):
        if bins and ((pooled >= bins[-1][0]) & (pooled <= score)).sum() <= (pooled < bins[-1][0]).sum() / 32:
            bins[-1][1] = score
        else:
            bins.append([score, score])

    def basis(scores: Floats) -> Floats:
        spans = [next(((low, high) for low, high in bins if low <= s <= high), (s, s)) for s in scores]
        rank = np.array([((pooled < low).mean() + (pooled <= high).mean()) / 2 for low, high in spans])
        tail = 0.3 * np.log(rank + 0.5 / len(pooled))
        return np.column_stack([tail, *(np.minimum(rank, c) / c for c in (0.03, 0.1, 0.25, 0.5, 1))])

    x = basis(np.append(pooled, -1))  # the last is the pseudo-row, at rank 0
    weights = np.append(np.ones(len(pooled)), 1.1 / np.sqrt(max(targets, 1)))
    model = regression(0.05).fit(x, np.arange(len(x)) >= len(source), weights)
    queries = np.concatenate([pooled[::5], np.nextafter(pooled[::9], 2), [0, 1], rng.random(10)])
    return {
        "source": source.tolist(),
        "target": target.tolist(),
        "queries": queries.tolist(),
        "logits": model.decision_function(basis(queries)).tolist(),
    }


def feature_case(rng: np.random.Generator) -> dict[str, Any]:
    """Under 255 distinct values a feature, so that both boosters see the same splits."""
    is_target = np.arange(400) >= 280
    x = (rng.normal(size=(400, 3)) * [1, 10, 0.1] + np.outer(is_target, [0.8, -4, 0])).round(2)
    x[:, 0], x[:, 1] = x[:, 0].round(1), x[:, 1].round()
    x[rng.random(400) < np.where(is_target, 0.3, 0.1), 1] = np.nan

    standard = np.nan_to_num((x - np.nanmean(x, axis=0)) / np.nanstd(x, axis=0))
    design = np.column_stack([standard, np.isnan(x[:, 1])])
    params = {"objective": "binary:logistic", "tree_method": "hist", "max_depth": 3, "eta": 0.1}
    data = xgb.DMatrix(x, is_target)
    booster = xgb.train({**params, "base_score": is_target.mean()}, data, 50)
    return {
        "source": listed(x[~is_target]),
        "target": listed(x[is_target]),
        "logistic": regression(0.5).fit(design, is_target).decision_function(design).tolist(),
        "boost": booster.predict(data, output_margin=True).tolist(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    rng = np.random.default_rng(1)
    scores = [score_case(rng, targets, decimals) for targets, decimals in ((15, 6), (40, 1), (1, 3), (0, 3))]
    parser.parse_args().out.write_text(json.dumps({"scores": scores, "features": feature_case(rng)}) + "\n")


if __name__ == "__main__":
    main()

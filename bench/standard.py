"""The standard model and its data, all simulated."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv
import xgboost
from harness import program, run
from numpy.typing import NDArray

FEATURES = [f"x{i}" for i in range(30)]
CLASSES = ["a", "b", "c"]
FOLDER = Path(__file__).resolve().parent.parent / ".cache" / "bench"
MODEL = FOLDER / "model.json"
BODIES = 200_000  # more than any server answers in one run


def draw(rows: int, seed: int, shift: float = 0) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return features with six decimals, and labels that depend on all of them."""
    weights, rng = np.random.default_rng(0).normal(size=(2, 30, 3)) / 2, np.random.default_rng(seed)
    x = rng.normal(shift, 1, (rows, 30)).round(6)
    return x, (x @ weights[0] + np.sin(2 * x) @ weights[1] + rng.gumbel(size=(rows, 3))).argmax(axis=1)


def write_table(name: str, frame: pd.DataFrame) -> None:
    pyarrow.csv.write_csv(pyarrow.Table.from_pandas(frame, preserve_index=False), FOLDER / name)


def write_lines(name: str, bodies: Iterable[Any]) -> None:
    (FOLDER / name).write_text("".join(json.dumps(body) + "\n" for body in bodies))


def configure(name: str, **model: Any) -> Path:
    """Write a configuration that differs from the standard one by the given keys."""
    standard = {
        "classes": CLASSES,
        "label": "y",
        "scorer": {"plugin": "scorer-xgb", "model": "model.json"},
        "sources": ["source.csv"],
        "target": {"labelled": "target.csv"},
    }
    (FOLDER / name).write_text(json.dumps({"models": {"m": standard | model}}))
    return FOLDER / name


def tensor(rows: list[list[float]]) -> dict[str, Any]:
    return {
        "inputs": [{"name": "x", "datatype": "FP32", "shape": [len(rows), 30], "data": np.ravel(rows).tolist()}],
        "outputs": [{"name": "predict_proba"}],
    }


def classifier() -> xgboost.XGBClassifier:
    model = xgboost.XGBClassifier()
    model.load_model(MODEL)
    return model


def prepare() -> None:
    """Write the files, unless they are newer than this script."""
    done = FOLDER / "done"
    if done.exists() and done.stat().st_mtime > Path(__file__).stat().st_mtime:
        return
    xgboost.XGBClassifier(n_estimators=100, max_depth=6, learning_rate=0.1).fit(*draw(50_000, 1)).save_model(MODEL)
    run(program("exporters", "python"), Path(__file__).with_name("export_onnx.py"), FOLDER)
    for name, (x, y) in {"source.csv": draw(10_000, 2), "target.csv": draw(300, 3, 0.3)}.items():
        write_table(name, pd.DataFrame(x, columns=FEATURES).assign(y=np.array(CLASSES)[y]))
    x, _ = draw(1_000_000, 4, 0.3)
    for rows in (1000, 100_000, 1_000_000):
        write_table(f"rows-{rows}.csv", pd.DataFrame(x[:rows], columns=FEATURES))
    write_lines("native.jsonl", ({"instances": [row]} for row in x[:BODIES].tolist()))
    write_lines("tensors.jsonl", (tensor([row]) for row in x[:BODIES].tolist()))
    done.touch()

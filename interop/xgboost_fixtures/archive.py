"""Collect saved models, probe rows and XGBoost's own answers into one archive."""

import json
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import xgboost as xgb
from numpy.typing import NDArray

Floats = NDArray[np.float64]
VERSION = tuple(int(part) for part in xgb.__version__.split(".")[:3])
FORMATS = ["json", "ubj"] if VERSION >= (1, 6) else ["json"]


def saved(model: Any, extension: str) -> bytes:
    """Return the file that save_model writes for this extension."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model.{extension}")
        model.save_model(str(path))
        return path.read_bytes()


def probe_rows(model: Any, x: Floats, rng: np.random.Generator) -> Floats:
    """Return ordinary rows, rows of zeros and of gaps, and rows at and next to split thresholds."""
    booster = json.loads(saved(model, "json"))["learner"]["gradient_booster"]
    trees = booster.get("gbtree", booster)["model"].get("trees", [])
    rows = [*x[:16], np.zeros(x.shape[1]), np.full(x.shape[1], np.nan)]
    for tree in trees[:6]:
        row, node = np.nan_to_num(x[rng.integers(len(x))]), 0
        while tree["left_children"][node] != -1:
            feature, at = tree["split_indices"][node], np.float32(tree["split_conditions"][node])
            below, above = np.nextafter(at, np.float32(-np.inf)), np.nextafter(at, np.float32(np.inf))
            rounds_up = np.nextafter(np.float64(at), -np.inf)  # below it, until it becomes a float32
            for value in (below, rounds_up, at, above, np.nan):
                rows.append(row.copy())
                rows[-1][feature] = value
            node = tree["left_children" if np.float32(row[feature]) < at else "right_children"][node]
    return np.array(rows)


class Archive:
    """Model files, and in cases.json what each should give."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self.cases: list[dict[str, Any]] = []

    def add(self, name: str, model: Any, rows: Any, answer: Any, *, also: str = "", **expect: Any) -> None:
        """Record XGBoost's answer for the rows, with the model in every format."""
        answer = np.asarray(answer, dtype=np.float64)
        if answer.ndim == 1:
            answer = np.column_stack([1 - answer, answer])
        files = self._store(name, {ext: saved(model, ext) for ext in [*FORMATS, *also.split()]})
        cells = [[None if cell != cell else cell for cell in row] for row in np.asarray(rows, dtype=object).tolist()]
        self.cases.append({"name": name, "files": files, "rows": cells, "want": answer.round(9).tolist(), **expect})

    def refuse(self, name: str, content: bytes) -> None:
        """Record a file that cannot be served."""
        self.cases.append({"name": name, "files": self._store(name, {"model": content}), "refused": True})

    def write(self, path: Path) -> None:
        self.files["cases.json"] = json.dumps(self.cases, allow_nan=False).encode()
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in self.files.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 9)

    def _store(self, name: str, contents: dict[str, bytes]) -> list[str]:
        named = {f"{name}.{extension}": content for extension, content in contents.items()}
        self.files |= named
        return list(named)

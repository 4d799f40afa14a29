"""Predicting and calibrating large files, and how their cost grows."""

import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from harness import SIDECAR
from measure import command, figure, go_benchmark, rounds, row, spread
from standard import FOLDER, configure

Timed = Callable[[], tuple[float, float]]


def ours(config: Path, rows: str) -> Timed:
    return lambda: command(SIDECAR, "predict", "-c", config, "-o", "ours.csv", rows)


def peer(library: str, writer: str, rows: str) -> Timed:
    return lambda: command(
        sys.executable, Path(__file__).with_name("batch_peer.py"), library, writer, rows, "theirs.csv"
    )


def part(results: list[tuple[float, float]], index: int) -> list[float]:
    return [result[index] for result in results]


def predicting() -> None:
    # The peers correct no shift, so the sets are compared without target rows. Setcar is timed with them.
    ours(configure("marginal.yaml", target=None, coverage="marginal"), "rows-1000.csv")()
    seconds = {}
    for library in ("crepes", "MAPIE"):
        peer(library, "pandas", "rows-1000.csv")()
        got, want = (pd.read_csv(FOLDER / name) for name in ("ours.csv", "theirs.csv"))
        pd.testing.assert_frame_equal(got, want, atol=1e-5)
        seconds[library] = peer(library, "pyarrow", "rows-100000.csv")()[0]
    library, config, million = (
        min(seconds, key=lambda name: seconds[name]),
        configure("standard.yaml"),
        "rows-1000000.csv",
    )
    own, tenth, usual, tuned = rounds(
        ours(config, million),
        ours(config, "rows-100000.csv"),
        peer(library, "pandas", million),
        peer(library, "pyarrow", million),
    )
    work, name = "`predict`, a million rows", f"pandas, XGBoost and {library}"
    row(work, part(own, 0), name, part(usual, 0), "s", "≤ 0.333")
    row(work, part(own, 0), "the same, written by PyArrow", part(tuned, 0), "s", "≤ 0.333")
    row(work, part(own, 0), "100,000 rows", part(tenth, 0), "s", "≤ 12")
    row("Its peak memory, with plugins", part(own, 1), "the limit", [200] * len(own), "MB", "< 1")
    row("Its peak memory, with plugins", part(own, 1), "100,000 rows", part(tenth, 1), "MB")


def from_probabilities(rows: int, classes: int = 3, sources: int = 1, **settings: object) -> Path:
    """Write Parquet files of probabilities, one row in a hundred from the target, and return their configuration."""
    rng, names, stem = np.random.default_rng(0), [f"c{i}" for i in range(classes)], f"{rows}-{classes}-{sources}"
    target = rows // 100
    for i, count in enumerate([target] + [(rows - target) // sources] * sources):
        p = rng.dirichlet(np.full(classes, 0.5), count)
        y = (np.log(p) * (1 if i else 0.7) + rng.gumbel(size=p.shape)).argmax(axis=1)
        frame = pd.DataFrame(p, columns=names).join(pd.Series(np.array(names)[y], name="y"))
        frame.to_parquet(FOLDER / f"{stem}-{i}.parquet", use_dictionary=["y"])
    files = {
        "sources": [f"{stem}-{i + 1}.parquet" for i in range(sources)],
        "target": {"labelled": f"{stem}-0.parquet"},
    }
    return configure(f"{stem}.yaml", classes=names, scorer={"columns": names}, **files, **settings)


def calibrating() -> None:
    config = from_probabilities(1_000_000)
    sort, weights, tenfold, whole = rounds(
        *(go_benchmark("conformal", name) for name in ("SortMillion", "ESPMillion", "ESPTenMillion")),
        lambda: 1000 * command(SIDECAR, "calibrate", "-c", config)[0],
    )
    row("ESP weights, a million rows", weights, "`slices.Sort`", sort, "ms", "≤ 1")
    row("ESP weights, ten million rows", tenfold, "a million rows", weights, "ms", "≤ 12")
    row("`calibrate`, a million rows of probabilities, from start to exit", whole, "`slices.Sort`", sort, "ms", "≤ 10")


def growth() -> None:
    print("\n| Rows | Classes | Sources | `calibrate` | Peak memory | `predict`, per row |\n|---|---|---|---|---|---|")
    for rows, classes, sources in [
        *((rows, 3, 1) for rows in (10_000, 100_000, 1_000_000)),
        *((100_000, classes, 1) for classes in (10, 100, 1000)),
        *((100_000, 3, sources) for sources in (3, 10, 30)),
    ]:
        config = from_probabilities(rows, classes, sources, combine="fusion" if sources > 1 else "pool")
        count, batch = min(1_000_000, 10_000_000 // classes), FOLDER / "batch.parquet"
        some = pd.read_parquet(config.with_name(config.stem + "-1.parquet"))
        some.sample(count, replace=True, random_state=0).to_parquet(batch, use_dictionary=False)
        alone, both = rounds(lambda c=config: command(SIDECAR, "calibrate", "-c", c), ours(config, batch.name))  # type: ignore[misc]
        each = 1e6 * (median(part(both, 0)) - median(part(alone, 0))) / count
        cells = [
            f"{rows:,}",
            f"{classes:,}",
            sources,
            spread(part(alone, 0), " s"),
            f"{figure(median(part(alone, 1)))} MB",
        ]
        print("| " + " | ".join(map(str, [*cells, f"{figure(each)} µs"])) + " |", flush=True)
        for file in FOLDER.glob("*.parquet"):
            file.unlink()

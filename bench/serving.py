"""Requests over HTTP, and a server's footprint."""

import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from statistics import median
from typing import Any

import harness
import numpy as np
import pandas as pd
from harness import Server, free_port, predict, sidecar, table
from load import Load, family, load, megabytes
from measure import rounds, row
from standard import CLASSES, FEATURES, FOLDER, MODEL, classifier, configure, draw, tensor, write_table

PREDICT, INFER = "/v1/models/m:predict", "/v2/models/m/infer"
SECONDS = 3
ROWS = draw(500, 5)[0].tolist()

# MLServer's documented ways to serve faster. The best is taken.
SETUPS: dict[str, tuple[int, dict[str, Any]]] = {
    "no workers": (0, {}),
    "2 workers": (2, {}),
    "no workers, adaptive batching": (0, {"max_batch_size": 64, "max_batch_time": 0.002}),
    "2 workers, adaptive batching": (2, {"max_batch_size": 32, "max_batch_time": 0.002}),
}


def loaded(url: str, bodies: str, connections: int) -> Callable[[], Load]:
    def once() -> Load:
        result = load(url, FOLDER / bodies, connections, SECONDS)
        if set(result.statuses) != {"200"} or result.lost:
            raise RuntimeError(f"{url}: {result}")
        time.sleep(0.2)  # for the requests that were cut off
        return result

    return once


def rates(loads: list[Load]) -> list[float]:
    return [each.rate for each in loads]


def write_p_value_table() -> None:
    """Tabulate Setcar's p-values between the calibration scores, so that the peer gives the same sets by one search."""
    model, tables = classifier(), {}
    for name in ("source", "target"):
        rows = pd.read_csv(FOLDER / f"{name}.csv")
        tables[name] = pd.DataFrame(model.predict_proba(rows[FEATURES].to_numpy()), columns=CLASSES).assign(y=rows["y"])
        write_table(f"scored-{name}.csv", tables[name])
    data = {"sources": ["scored-source.csv"], "target": {"labelled": "scored-target.csv"}}
    config, scored = configure("scored.yaml", scorer={"columns": CLASSES}, **data), pd.concat(tables.values())
    arrays: dict[str, Any] = {}
    for i, name in enumerate(CLASSES):
        scores = arrays[f"scores_{name}"] = np.unique(scored[name][scored["y"] == name]).astype(float)
        between = (np.r_[0, scores] + np.r_[scores, 1]) / 2
        write_table("between.csv", pd.DataFrame({c: between if c == name else (1 - between) / 2 for c in CLASSES}))
        arrays[f"p_values_{name}"] = np.array(table(predict(config, FOLDER / "between.csv"), "p_values"))[:, i]
    np.savez(FOLDER / "table.npz", **arrays)


def fastapi() -> AbstractContextManager[Server]:
    write_p_value_table()
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "fastapi_peer:app", "--app-dir", Path(__file__).parent, "--port", port]
    options = ["--workers", 2, "--loop", "uvloop", "--http", "httptools", "--no-access-log"]
    return harness.serving(command + options, port, "/ready", cwd=FOLDER, env={"OMP_NUM_THREADS": "1"})


def mlserver(stack: ExitStack, setup: str) -> Server:
    workers, batching = SETUPS[setup]
    folder = FOLDER / f"mlserver {setup}"
    folder.mkdir(exist_ok=True)
    model = {"implementation": "mlserver_xgboost.XGBoostModel", "parameters": {"uri": MODEL}, **batching}
    options = {"parallel_workers": workers, "gzip_enabled": False, "env": {"OMP_NUM_THREADS": "1"}}
    return stack.enter_context(harness.mlserver(folder, {"m": model}, **options))[0]


def check(ours: Server, theirs: list[Any], field: str) -> None:
    predictions = ours.call(PREDICT, {"instances": ROWS})["predictions"]
    if field == "set":
        np.testing.assert_equal([p["set"] for p in predictions], theirs)
    else:
        np.testing.assert_allclose(np.ravel(table(predictions, field)), np.ravel(theirs), atol=1e-5)


def best_mlserver(stack: ExitStack, ours: Server) -> tuple[str, Server]:
    found = {}
    for setup in SETUPS:
        with ExitStack() as trial:
            measure = loaded(mlserver(trial, setup).url + INFER, "tensors.jsonl", 64)
            found[setup] = median(measure().rate for _ in range(3))
    best = max(found, key=lambda setup: found[setup])
    server = mlserver(stack, best)
    check(ours, server.call(INFER, tensor(ROWS))["outputs"][0]["data"], "probabilities")
    return f"MLServer, {best}", server


def requests() -> None:
    with ExitStack() as stack:
        ours, peer, port = (
            stack.enter_context(sidecar(configure("standard.yaml"))),
            stack.enter_context(fastapi()),
            free_port(),
        )
        echo = stack.enter_context(harness.serving([FOLDER / "echo", port], port, "/ready"))
        theirs = peer.call("/predict", {"instances": ROWS})["predictions"]
        check(ours, [p["set"] for p in theirs], "set")
        check(ours, table(theirs, "probabilities"), "probabilities")
        name, best = best_mlserver(stack, ours)
        urls = [ours.url + PREDICT, peer.url + "/predict", echo.url + "/predict"]
        a, b, c, d = rounds(
            *(loaded(url, "native.jsonl", 64) for url in urls), loaded(best.url + INFER, "tensors.jsonl", 64)
        )
        work = "One-row requests, 64 connections"
        row(work, rates(a), "FastAPI", rates(b), "/s", "≥ 3")
        row("Their p99", [x.p99 for x in a], "FastAPI", [x.p99 for x in b], "ms", "< 1")
        row(work, rates(a), name, rates(d), "/s", "≥ 10")
        row(work, rates(a), "bare echo", rates(c), "/s", "≥ 0.6")
        a, b = rounds(*(loaded(url, "native.jsonl", 1) for url in urls[:2]))
        row("Median latency, one connection", [x.p50 for x in a], "FastAPI", [x.p50 for x in b], "ms", "< 1")

        plain = mlserver(stack, "no workers")
        scorer = {"plugin": "scorer-http", "protocol": "oip", "url": plain.url, "model": "m"}
        front = stack.enter_context(sidecar(configure("front.yaml", scorer=scorer, features=FEATURES)))
        check(front, [p["set"] for p in theirs], "set")
        a, b = rounds(loaded(front.url + PREDICT, "native.jsonl", 64), loaded(best.url + INFER, "tensors.jsonl", 64))
        row("In front of MLServer, 64 connections", rates(a), name, rates(b), "/s", "> 1")
        port = free_port()
        proxy = stack.enter_context(harness.serving([FOLDER / "echo", port, plain.url], port, "/ready"))
        direct = [loaded(server.url + INFER, "tensors.jsonl", 1) for server in (plain, proxy)]
        own, alone, proxied = (
            [x.p50 for x in each] for each in rounds(loaded(front.url + PREDICT, "native.jsonl", 1), *direct)
        )
        work = "In front of MLServer, median latency on one connection"
        row(work, own, "MLServer, no workers", alone, "ms", "< 0.5 ms")
        row(work, own, "the same behind a bare Go proxy", proxied, "ms")


def footprint() -> None:
    def started(start: Callable[[ExitStack], Server]) -> list[float]:
        for store in FOLDER.glob("setcar.db*"):  # so that every start scores and calibrates
            store.unlink()
        with ExitStack() as stack:
            began = time.perf_counter()
            server = start(stack)
            took = time.perf_counter() - began
            time.sleep(4)
            pids = family(server.process.pid)
            return [took, *(sum(megabytes(pid, field) for pid in pids) for field in ("VmRSS", "RssAnon"))]

    a, b = rounds(
        lambda: started(lambda stack: stack.enter_context(sidecar(configure("standard.yaml")))),
        lambda: started(lambda stack: mlserver(stack, "no workers")),
    )
    works = [
        ("Start to ready", "s", "≤ 0.25"),
        ("Idle resident memory, with plugins", "MB", "≤ 0.25"),
        ("The same without pages mapped from files", "MB", ""),
    ]
    for i, (work, unit, bar) in enumerate(works):
        row(work, [x[i] for x in a], "MLServer, no workers", [x[i] for x in b], unit, bar)

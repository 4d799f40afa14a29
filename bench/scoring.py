"""Scoring 1,024 rows on one thread, within a process."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import onnxruntime
import tl2cgen
import treelite
from measure import go_benchmark, python_benchmark, rounds, row
from standard import FOLDER, MODEL, classifier, draw

X = draw(1024, 6)[0].astype(np.float32)


def ours(plugin: str, want: Any, **settings: object) -> Callable[[], float]:
    case = FOLDER / f"{plugin}-case.json"
    case.write_text(json.dumps({"settings": settings, "rows": X.tolist(), "want": want.tolist()}, default=str))
    return go_benchmark(f"plugins/{plugin}", "Score", {"SETCAR_BENCH_CASE": str(case)})


def runtime(name: str) -> Callable[[], Any]:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(FOLDER / name, options, providers=["CPUExecutionProvider"])
    return lambda: session.run(["probabilities"], {"x": X})[0]


def compiled_trees() -> Callable[[], Any]:
    library = FOLDER / "trees.so"
    if not library.exists() or library.stat().st_mtime < MODEL.stat().st_mtime:
        model = treelite.frontend.load_xgboost_model(MODEL)
        tl2cgen.export_lib(model, "gcc", library, {"parallel_comp": 8, "quantize": 1}, options=["-march=native"])
    predictor, matrix = tl2cgen.Predictor(library, nthread=1), tl2cgen.DMatrix(X)
    return lambda: predictor.predict(matrix).reshape(len(X), -1)


def trees() -> None:
    booster = classifier().get_booster()
    booster.set_param({"nthread": 1})
    peers: dict[tuple[str, str], Callable[[], Any]] = {
        ("XGBoost", "≤ 0.667"): lambda: booster.inplace_predict(X, validate_features=False),
        ("ONNX Runtime", "≤ 0.667"): runtime("trees.onnx"),
        ("TL2cgen", ""): compiled_trees(),
    }
    want = booster.inplace_predict(X)
    for peer in peers.values():
        np.testing.assert_allclose(peer(), want, atol=1e-5)
    own, *others = rounds(ours("scorer-xgb", want, model=MODEL), *map(python_benchmark, peers.values()))
    for (name, bar), theirs in zip(peers, others, strict=True):
        row("Trees, 1,024 rows, one thread", own, name, theirs, "ms", bar)


def network() -> None:
    peer = runtime("mlp.onnx")
    own, theirs = rounds(ours("scorer-onnx", peer(), model=FOLDER / "mlp.onnx", engine="go"), python_benchmark(peer))
    row("MLP 30-64-32-3, 1,024 rows, one thread", own, "ONNX Runtime", theirs, "ms", "≤ 3")

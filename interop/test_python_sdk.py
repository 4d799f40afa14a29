"""Users' own processes, through the installed Python SDK."""

import json
import os
import shutil
import signal
import sys
import textwrap
from pathlib import Path

import pandas as pd
import pytest
from harness import HOSPITALS, ROOT, SIDECAR, configure, predict, request, run, sidecar, table, wait_until

PREDICT = "/v1/models/m:predict"
RULE = """
def score(x):
    p = 1 / (1 + np.exp((50 - x[:, 0].astype(float)) / 10))
    return np.column_stack([(1 - p) ** 2, 2 * p * (1 - p), p**2])
"""


def script(wards, text, name="plugin.py", **settings):
    (wards.folder / name).write_text("import numpy as np, os, setcar\n" + RULE + textwrap.dedent(text))
    return {"command": ["python", name], **settings}


def gone(pid):
    stat = Path(f"/proc/{pid}/stat")
    return not stat.exists() or ") Z " in stat.read_text()


@pytest.mark.parametrize("name", ["python", "joblib", "go"])
def test_the_examples_cover(name, tmp_path):
    folder = ROOT / "examples" / "scorers"
    if name == "joblib":
        shutil.copytree(HOSPITALS, tmp_path / "hospitals")
        folder = shutil.copytree(folder, tmp_path / "scorers")
        run(sys.executable, "train.py", cwd=folder)
    result = json.loads(
        run(SIDECAR, "evaluate", "--json", "-c", f"{name}.yaml", HOSPITALS / "patients.csv", cwd=folder)
    )
    methods = {method["name"]: method for method in result["methods"]}
    assert len(methods) == 7
    assert methods["pool"]["worst_class_coverage"] > methods["source-only"]["worst_class_coverage"]
    assert methods["pool"]["mean_set_size"] < 3


def test_a_joblib_file_names_its_features_and_categories(wards):
    run(sys.executable, ROOT / "interop/peers/pipelines.py", wards.folder)
    wards.check({"command": ["python", "-m", "setcar", "framed.joblib"]}, "framed", features=None)
    wards.check({"command": ["setcar-joblib", "plain.joblib"]}, "plain")
    assert "FileNotFoundError" in wards.refusal({"command": ["setcar-joblib", "absent.joblib"]})
    assert 'setting "mode"' in wards.refusal({"command": ["setcar-joblib", "plain.joblib"], "mode": 1})


def test_a_plugin_may_print_and_load_slowly(wards):
    text = """
    import time
    print("1|a|b|c|d", "x" * 200_000, end="")
    os.write(1, b"from C")
    time.sleep(2)
    setcar.serve_scorer(lambda x: (print("y" * 100_000), score(x))[1])
    """
    assert wards.predict(script(wards, text)) == wards.predict(script(wards, "setcar.serve_scorer(score)"))


def test_batches_over_four_mebibytes(wards):
    scorer = script(wards, "setcar.serve_scorer(score, features=['age', 'note'], text_features=['note'])")
    notes = [[50, f"{row}" * 1_000_000] for row in range(8)]
    with sidecar(configure(wards.folder, classes=["a", "b", "c"], scorer=scorer)) as server:
        assert (
            table(server.call(PREDICT, {"instances": notes})["predictions"], "probabilities") == [[0.25, 0.5, 0.25]] * 8
        )


def test_exceptions_reach_the_user_and_not_the_log(wards):
    text = """
    def picky(x):
        if (x[:, 0] > 900).any():
            raise ValueError(f"nobody is {x[:, 0].max():.0f}")
        if (x[:, 0] < 0).any():
            raise setcar.RowError(np.argmin(x[:, 0]), "an age cannot be negative", "age")
        return score(x)
    setcar.serve_scorer(picky)
    """
    with sidecar(wards.configure(script(wards, text))) as server:
        status, reply = request(server.url + PREDICT, {"instances": [[98765, 1, 1, 1]]})
        assert (status, reply["error"]) == (502, "python plugin.py: ValueError: nobody is 98765")
        status, reply = request(server.url + PREDICT, {"instances": [[1, 1, 1, 1], [-1, 1, 1, 1]]})
        assert (status, reply["error"]) == (400, 'row 2 (instances[1]), column "age": an age cannot be negative')
        wait_until("the traceback is logged", lambda: "in picky" in server.log())
        assert "98765" not in server.log()
    assert "No module named 'absent'" in wards.refusal(script(wards, "import absent"))
    assert "call predict_proba" in wards.refusal(script(wards, "setcar.serve_scorer(lambda x: ['low'] * len(x))"))
    assert "one value a row" in wards.refusal(script(wards, "setcar.serve_scorer(lambda x: x[:, 0])"))


@pytest.mark.parametrize("coverage", ["class", "marginal"])
def test_a_ratio_function_equals_the_same_ratios_as_columns(wards, coverage):
    for path in wards.folder.glob("*.csv"):
        rows = pd.read_csv(path)
        rows.assign(a=rows["age"] / 64, b=1.0, c=rows["pressure"] / 128).to_csv(path, index=False)
    scorer = script(wards, "setcar.serve_scorer(score)")
    text = "setcar.serve_ratio(lambda x: np.column_stack([x[:, 0] / 64, np.ones(len(x)), x[:, 1] / 128]))"
    want = wards.predict(scorer, ratio={"columns": ["a", "b", "c"]}, coverage=coverage)
    assert wards.predict(scorer, ratio=script(wards, text, "ratio.py"), coverage=coverage) == want
    assert json.loads(run(SIDECAR, "calibrate", "--json", cwd=wards.folder))["exact"]


def test_a_ratio_classifier_is_the_same_on_a_rerun(wards):
    text = "from sklearn.ensemble import RandomForestClassifier as F\n"
    text += "setcar.serve_ratio(F(9, min_samples_leaf=20), frame=True)"
    scorer, ratio = script(wards, "setcar.serve_scorer(score)"), script(wards, text, "ratio.py")
    first = wards.predict(scorer, ratio=ratio)
    assert first == wards.predict(scorer, ratio=ratio) != wards.predict(scorer)
    assert not json.loads(run(SIDECAR, "calibrate", "--json", cwd=wards.folder))["exact"]


def test_a_model_that_differs_after_a_crash_is_calibrated_anew(wards):
    text = """
    open("pid", "w").write(str(os.getpid()))
    shift = float(open("shift").read())
    setcar.serve_scorer(lambda x: score(x + shift), fingerprint="careless")
    """
    (wards.folder / "shift").write_text("0")
    config, body = wards.configure(script(wards, text)), {"instances": [[50, 1, 1, 1]], "p_values": True}
    with sidecar(config) as server:
        (wards.folder / "shift").write_text("15")
        os.kill(int((wards.folder / "pid").read_text()), signal.SIGKILL)
        replies = []
        wait_until("it answers", lambda: replies.append(request(server.url + PREDICT, body)) or replies[-1][0] == 200)
    (wards.folder / "row.csv").write_text("age,pressure,glucose,bmi\n50,1,1,1\n")
    assert replies[-1][1]["predictions"] == predict(config, wards.folder / "row.csv")


def test_nothing_outlives_a_killed_sidecar(wards):
    text = """
    import subprocess
    open("pids", "w").write(f"{os.getpid()} {subprocess.Popen(['sleep', '120']).pid}")
    setcar.serve_scorer(score)
    """
    with sidecar(wards.configure(script(wards, text))) as server:
        server.process.kill()
        wait_until("both have ended", lambda: all(map(gone, (wards.folder / "pids").read_text().split())))


def test_the_trace_goes_on_in_python(wards):
    text = """
    from opentelemetry import trace
    from opentelemetry.sdk.trace import TracerProvider, export
    provider = TracerProvider()
    provider.add_span_processor(export.SimpleSpanProcessor(export.ConsoleSpanExporter(out=open("spans", "w"))))
    trace.set_tracer_provider(provider)
    setcar.serve_scorer(score)
    """
    trace = "4bf92f3577b34da6a3ce929d0e0e4736"
    with (
        sidecar(HOSPITALS / "sidecar.yaml") as sink,  # any server of ours will do as a place that refuses spans
        sidecar(wards.configure(script(wards, text)), {"OTEL_EXPORTER_OTLP_ENDPOINT": sink.url}) as server,
    ):
        request(server.url + PREDICT, {"instances": [[1, 1, 1, 1]]}, {"traceparent": f"00-{trace}-00f067aa0ba902b7-01"})
    assert trace in (wards.folder / "spans").read_text()

"""Existing clients of model servers against the sidecar, with only their URL changed."""

import json

import pandas as pd
import pytest
from harness import HOSPITALS, ROOT, program, run, sidecar, table

PEERS = ROOT / "interop" / "peers"
ROWS = json.loads(pd.read_csv(HOSPITALS / "patients.csv").iloc[:80, 1:5].to_json(orient="values"))


@pytest.fixture(scope="module")
def server():
    assert any(None in row for row in ROWS)
    with sidecar(HOSPITALS / "sidecar.yaml") as running:
        yield running


def native(server, **options):
    return server.call("/v1/models/risk:predict", {"instances": ROWS, "p_values": True, **options})["predictions"]


def tensors(predictions):
    return {
        "label": [row["label"] for row in predictions],
        "probabilities": table(predictions, "probabilities"),
        "set": [[name in row["set"] for name in row["p_values"]] for row in predictions],
        "p_values": table(predictions, "p_values"),
    }


def test_tritonclient(server):
    address = server.url.removeprefix("http://")
    got = json.loads(run(program("mlserver", "python"), PEERS / "triton_client.py", address, json.dumps(ROWS)))
    assert got["health"] == [True, True, True, False]
    assert "must be [rows, 4]" in got["error"]
    assert got["at 0.01"] == tensors(native(server, alpha=0.01))
    for way, answer in got["answers"].items():
        assert answer == tensors(native(server)), way


def test_kserve_client(server):
    got = json.loads(run(program("kserve", "python"), PEERS / "kserve_client.py", server.url, json.dumps(ROWS)))
    assert got["health"] == [True] * 5
    assert got["v1"] == native(server)
    for way, answer in got["answers"].items():
        assert answer == tensors(native(server)), way

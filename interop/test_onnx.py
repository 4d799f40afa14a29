import json
import shutil

import numpy as np
import pandas as pd
from harness import ROOT, SIDECAR, configure, onnxruntime_folder, predict, program, run, sidecar, table


def test_onnx_falls_back_to_the_runtime(tmp_path):
    shutil.unpack_archive(ROOT / "plugins/scorer-onnx/testdata/networks.zip", tmp_path)
    case = json.loads((tmp_path / "torch-cnn.json").read_text())
    scorer = {"plugin": "scorer-onnx", "model": "torch-cnn.onnx", "transform": "softmax"}
    config = configure(tmp_path, classes=[0, 1, 2], features=[f"pixel{i}" for i in range(64)], scorer=scorer)
    assert "no operator Conv, MaxPool" in run(SIDECAR, "calibrate", "-c", config, status=1)
    with sidecar(config, {"ONNXRUNTIME_LIBRARY": str(onnxruntime_folder())}) as server:
        got = server.call("/v1/models/m:predict", {"instances": case["rows"]})["predictions"]
    np.testing.assert_allclose(table(got, "probabilities"), case["probabilities"], atol=1e-5)


def test_weights_in_a_file_of_their_own_on_both_engines(tmp_path):
    shutil.unpack_archive(ROOT / "plugins/scorer-onnx/testdata/networks.zip", tmp_path)
    case = json.loads((tmp_path / "torch-logits-dynamo.json").read_text())
    pd.DataFrame(case["rows"], columns=list("abcdef")).to_csv(tmp_path / "rows.csv", index=False)
    split = "onnx.save(onnx.load('torch-logits-dynamo.onnx'), 'm.onnx', save_as_external_data=True, size_threshold=0"
    run(program("exporters", "python"), "-c", f"import onnx; {split}, location='m.data')", cwd=tmp_path)
    for engine in ("go", "onnxruntime"):
        scorer = {"plugin": "scorer-onnx", "model": "m.onnx", "engine": engine, "library": onnxruntime_folder()}
        config = configure(tmp_path, classes=[0, 1, 2], features=list("abcdef"), scorer=scorer | case["settings"])
        got = table(predict(config, tmp_path / "rows.csv"), "probabilities")
        np.testing.assert_allclose(got, case["probabilities"], atol=1e-5)
    (tmp_path / "m.data").unlink()
    assert "must lie beside it" in run(SIDECAR, "calibrate", "-c", config, status=1)

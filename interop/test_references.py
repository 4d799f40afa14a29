"""The committed reference files are made afresh by the real libraries, and the Go tests rerun on them."""

import shutil
import sys

from harness import ROOT, onnxruntime_folder, program, run


def test_xgboost_models_from_another_seed(tmp_path):
    script = ROOT / "interop" / "xgboost_fixtures" / "make.py"
    settings = ["--out", tmp_path, "--cache", ROOT / ".cache" / "xgboost", "--seed", 2, "--rounds", 12, "--depth", 5]
    run(program("xgboost-fixtures", "python"), script, *settings, "1.7.6", "2.1.4", "3.4.1")
    assert "PASS" in run("go", "test", "./plugins/scorer-xgb", "-v", "-run", "MatchesXGBoost", "-fixtures", tmp_path)


def test_ratios_of_scikit_learn_and_xgboost(tmp_path):
    reference = tmp_path / "reference.json"
    run(sys.executable, ROOT / "interop" / "ratio_fixtures.py", reference)
    assert "PASS" in run("go", "test", "./plugins/ratio-clf", "-v", "-run", "Matches", "-reference", reference)


def test_onnx_exports_from_another_seed_on_both_engines(tmp_path):
    script = ROOT / "interop" / "onnx_fixtures" / "tables.py"
    run(program("exporters", "python"), "-W", "ignore", script, tmp_path / "tables.zip", "--seed", 2)
    shutil.copy(ROOT / "plugins/scorer-onnx/testdata/networks.zip", tmp_path)
    for engine in ([], ["-library", onnxruntime_folder()]):
        assert "PASS" in run(
            "go", "test", "./plugins/scorer-onnx", "-v", "-run", "Test", "-fixtures", tmp_path, *engine
        )

"""The committed reference files are made afresh by the real libraries, and the Go tests rerun on them."""

import sys

from harness import ROOT, program, run


def test_xgboost_models_from_another_seed(tmp_path):
    script = ROOT / "interop" / "xgboost_fixtures" / "make.py"
    settings = ["--out", tmp_path, "--cache", ROOT / ".cache" / "xgboost", "--seed", 2, "--rounds", 12, "--depth", 5]
    run(program("xgboost-fixtures", "python"), script, *settings, "1.7.6", "2.1.4", "3.4.1")
    assert "PASS" in run("go", "test", "./plugins/scorer-xgb", "-v", "-run", "MatchesXGBoost", "-fixtures", tmp_path)


def test_ratios_of_scikit_learn_and_xgboost(tmp_path):
    reference = tmp_path / "reference.json"
    run(sys.executable, ROOT / "interop" / "ratio_fixtures.py", reference)
    assert "PASS" in run("go", "test", "./plugins/ratio-clf", "-v", "-run", "Matches", "-reference", reference)

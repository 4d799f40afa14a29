"""Trains, within a server's own environment, the scikit-learn models that it is to serve.

Run as a script, it saves them in a folder, with their probabilities for the hospitals' patients.
"""

import json
import sys
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

FEATURES = ["age", "pressure", "glucose", "bmi"]


def train(folder: Path) -> dict[str, Any]:
    """Return a model of an array, and one of a data frame with a text column, from the files in the folder."""
    rows, patients = pd.read_csv(folder / "training.csv"), pd.read_csv(folder / "patients.csv")
    y, named = rows["risk"].map(["low", "mid", "high"].index), [*FEATURES, "ward"]
    plain = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression()).fit(rows[FEATURES].to_numpy(), y)
    numbers = make_pipeline(SimpleImputer(), StandardScaler())
    columns = make_column_transformer((numbers, FEATURES), (OneHotEncoder(), ["ward"]))
    framed = make_pipeline(columns, LogisticRegression()).fit(rows[named], y)
    answers = {
        "plain": plain.predict_proba(patients[FEATURES].to_numpy()),
        "framed": framed.predict_proba(patients[named]),
    }
    (folder / "answers.json").write_text(json.dumps({name: p.tolist() for name, p in answers.items()}))
    return {"plain": plain, "framed": framed}


if __name__ == "__main__":
    for name, model in train(Path(sys.argv[1])).items():
        joblib.dump(model, Path(sys.argv[1]) / f"{name}.joblib")

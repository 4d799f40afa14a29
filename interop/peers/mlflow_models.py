"""Saves scikit-learn models for `mlflow models serve`, in the folder of the data."""

import sys
from pathlib import Path

import mlflow.sklearn
import pandas as pd
from mlflow.models import infer_signature
from pipelines import FEATURES, train

folder = Path(sys.argv[1])
model = train(folder)["framed"]
signature = infer_signature(pd.read_csv(folder / "training.csv")[[*FEATURES, "ward"]])
for name, method in (("probabilities", "predict_proba"), ("labels", "predict")):
    mlflow.sklearn.save_model(
        model,
        folder / name,
        signature=signature,
        pyfunc_predict_fn=method,
        pip_requirements=[],
        serialization_format="cloudpickle",
    )

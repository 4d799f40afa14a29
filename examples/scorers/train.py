"""Train a scikit-learn pipeline on the simulated hospitals, and save it as model.joblib."""

from pathlib import Path

import joblib
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

here = Path(__file__).parent
rows = pd.read_csv(here / "../hospitals/training.csv")
model = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression())
model.fit(rows.drop(columns="risk"), rows["risk"].map(["low", "mid", "high"].index))
joblib.dump(model, here / "model.joblib")

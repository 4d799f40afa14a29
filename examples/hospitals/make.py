"""Simulate three source hospitals and one target clinic, and train XGBoost on the hospitals.

No real patient is behind any row. The sites differ in their patients (covariate
shift), and at the clinic the same measurements mean a higher risk (posterior drift).
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xgboost

CLASSES = ["low", "mid", "high"]
FEATURES = ["age", "pressure", "glucose", "bmi"]


@dataclass(frozen=True)
class Site:
    age: float
    pressure: float
    glucose: float
    extra_risk: float = 0.0


HOSPITALS = {"north": Site(48, 126, 5.6), "south": Site(42, 122, 6.2), "east": Site(56, 132, 5.9)}
CLINIC = Site(52, 124, 6.0, extra_risk=1.5)


def simulate(rng: np.random.Generator, site: Site, rows: int) -> pd.DataFrame:
    """Return labelled patients of a site. One in twenty has no glucose reading."""
    age = np.clip(rng.normal(site.age, 14, rows), 18, 95).round()
    pressure = (rng.normal(site.pressure, 14, rows) + 0.3 * (age - site.age)).round()
    bmi = rng.normal(27, 4, rows).round(1)
    glucose = np.clip(rng.normal(site.glucose, 1.1, rows) + 0.08 * (bmi - 27), 3, None).round(1)
    strain = 0.09 * (age - 48) + 0.13 * (pressure - 126) + 1.4 * (glucose - 5.9) + 0.12 * (bmi - 27)
    risk = np.digitize(strain + site.extra_risk + rng.logistic(0, 0.8, rows), [-1.3, 2.2])
    glucose[rng.random(rows) < 0.05] = np.nan
    columns = {"age": age.astype(int), "pressure": pressure.astype(int), "glucose": glucose, "bmi": bmi}
    return pd.DataFrame(columns | {"risk": np.array(CLASSES)[risk]})


def train(rows: pd.DataFrame, rounds: int, path: Path) -> None:
    model = xgboost.XGBClassifier(n_estimators=rounds, max_depth=3, learning_rate=0.3, n_jobs=1)
    model.fit(rows[FEATURES], rows["risk"].map(CLASSES.index))
    model.save_model(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent, help="folder for the files")
    out: Path = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(1)

    training = {name: simulate(rng, site, 1000) for name, site in HOSPITALS.items()}
    train(pd.concat(training.values()), 30, out / "model.json")
    for name, site in HOSPITALS.items():
        train(training[name], 20, out / f"{name}.ubj")
        simulate(rng, site, 400).to_csv(out / f"{name}.csv", index=False)
    pd.concat(training.values()).to_csv(out / "training.csv", index=False)
    simulate(rng, CLINIC, 60).to_csv(out / "clinic.csv", index=False)
    later = simulate(rng, CLINIC, 1000)
    later.insert(0, "id", [f"c{row + 1:04}" for row in range(len(later))])
    later.to_csv(out / "patients.csv", index=False)


if __name__ == "__main__":
    main()

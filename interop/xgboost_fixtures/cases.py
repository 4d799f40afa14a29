"""Train one model of every kind that the installed XGBoost can save. make.py runs this."""

import pickle
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xgboost as xgb
from archive import VERSION, Archive, Floats, probe_rows, saved
from scipy.special import expit, softmax

BINARY = {"objective": "binary:logistic"}
MULTI = {"objective": "multi:softprob", "num_class": 3}


class Cases:
    def __init__(self, seed: int, rounds: int, depth: int) -> None:
        self.out, self.rng, self.rounds, self.depth = Archive(), np.random.default_rng(seed), rounds, depth
        x = self.rng.normal(size=(600, 4)).round(3)
        x[:, 3] = self.rng.integers(-1, 3, len(x))
        signal = x[:, 0] + x[:, 1] * x[:, 2] + 0.5 * x[:, 3] + self.rng.normal(size=len(x))
        self.y3, self.y2 = np.digitize(signal, [0, 1.5]), (signal > 1).astype(int)
        x[self.rng.random(x.shape) < 0.1] = np.nan
        self.x: Floats = x

    def labels(self, params: dict[str, Any]) -> Any:
        return self.y3 if "num_class" in params else self.y2

    def train(self, params: dict[str, Any], data: Any = None) -> Any:
        data = xgb.DMatrix(self.x, self.labels(params)) if data is None else data
        return xgb.train({"max_depth": self.depth, "verbosity": 0, **params}, data, self.rounds)

    def plain(self, name: str, params: dict[str, Any], also: str = "") -> None:
        model = self.train(params)
        rows = probe_rows(model, self.x, self.rng)
        answer = model.predict(xgb.DMatrix(rows), output_margin=params["objective"] == "multi:softmax")
        if params["objective"] == "multi:softmax":
            answer = softmax(answer, axis=1)
        elif params["objective"] == "binary:logitraw":
            answer = expit(answer)
        self.out.add(name, model, rows, answer, also=also)

    def objectives(self) -> None:
        self.plain("binary", BINARY, also="bst" if VERSION >= (2, 1) else "")
        self.plain("binary-base-score", {**BINARY, "base_score": 0.2})
        if VERSION >= (1, 1):  # 1.0 saves six decimals of it
            steep = {"min_child_weight": 0, "eta": 1, "max_delta_step": 4, "lambda": 0}
            self.plain("binary-tiny-base-score", {**BINARY, "base_score": 1e-8, **steep})
        self.plain("reg-logistic", {"objective": "reg:logistic", "base_score": 0.7})
        self.plain("logitraw", {"objective": "binary:logitraw", "base_score": 0.3})
        self.plain("logitraw-default", {"objective": "binary:logitraw"})
        self.plain("softprob", {**MULTI, "tree_method": "hist"})
        self.plain("softmax", {**MULTI, "objective": "multi:softmax", "base_score": 0.1})

    def boosters(self) -> None:
        self.plain("forest", {**MULTI, "num_parallel_tree": 2, "subsample": 0.7})
        self.plain("pruned", {**BINARY, "tree_method": "exact", "gamma": 6, "max_depth": 6})
        self.plain("stumps", {**BINARY, "gamma": 1e9})
        self.plain("dart-binary", {**BINARY, "booster": "dart", "rate_drop": 0.5, "one_drop": 1})
        self.plain("dart", {**MULTI, "booster": "dart", "rate_drop": 0.5, "one_drop": 1})
        self.plain("linear-binary", {**BINARY, "booster": "gblinear", "base_score": 0.3})
        self.plain("linear", {**MULTI, "booster": "gblinear"})
        if VERSION >= (2, 0):
            self.plain("vector-leaves", {**MULTI, "tree_method": "hist", "multi_strategy": "multi_output_tree"})

    def early_stopping(self) -> None:
        fit, check = xgb.DMatrix(self.x[:150], self.y3[:150]), xgb.DMatrix(self.x[150:], self.y3[150:])
        forest = {"num_parallel_tree": 2, "subsample": 0.8}
        for name, extra in {"trees": {}, "forest": forest}.items():
            params = {**MULTI, "max_depth": 3, "eta": 0.8, "eval_metric": "mlogloss", "verbosity": 0, **extra}
            model = xgb.train(params, fit, 50, evals=[(check, "check")], early_stopping_rounds=2, verbose_eval=False)
            rows, best = xgb.DMatrix(self.x[:20]), model.best_iteration + 1
            for rounds, count in {"best": best, "1": 1}.items():
                trees = count * int(extra.get("num_parallel_tree", 1))
                limit = {"iteration_range": (0, count)} if VERSION >= (1, 4) else {"ntree_limit": trees}
                settings = {} if rounds == "best" else {"rounds": count}
                self.out.add(
                    f"stopped-{name}-{rounds}", model, self.x[:20], model.predict(rows, **limit), settings=settings
                )
            self.out.add(f"stopped-{name}-all", model, self.x[:20], model.predict(rows), settings={"rounds": "all"})

    def wrapper(self) -> None:
        """XGBClassifier, whose predict_proba is what users compare with."""
        frame = pd.DataFrame(self.x, columns=["NaN", "âge", 'say "Infinity"', "back\\slash"])
        x = frame if VERSION >= (1, 4) else self.x
        names = list(frame.columns) if VERSION >= (1, 4) else None
        classes = ["high", "low", "mid"] if VERSION < (1, 6) else None
        y = np.array(classes)[self.y3] if classes else self.y3
        stop = {"early_stopping_rounds": 2}
        boosters: dict[str, dict[str, Any]] = {"trees": {"max_depth": 3}, "linear": {"booster": "gblinear"}}
        for name, extra in boosters.items():
            model = xgb.XGBClassifier(n_estimators=40, learning_rate=0.9, verbosity=0, **extra)
            if VERSION >= (1, 6):
                model.set_params(**stop)
            model.fit(
                x[:150], y[:150], eval_set=[(x[150:], y[150:])], verbose=False, **(stop if VERSION < (1, 6) else {})
            )
            whole: dict[str, Any] = {"ntree_limit": 0} if name == "linear" and VERSION < (1, 4) else {}
            answer = model.predict_proba(x[:20], **whole)
            self.out.add(f"wrapper-{name}", model, self.x[:20], answer, features=names, classes=classes)

        model = xgb.XGBClassifier(n_estimators=40, learning_rate=0.9, max_depth=3, num_parallel_tree=2, verbosity=0)
        if VERSION >= (1, 6):
            model.set_params(**stop)
        check = [(self.x[150:], self.y2[150:])]
        model.fit(self.x[:150], self.y2[:150], eval_set=check, verbose=False, **(stop if VERSION < (1, 6) else {}))
        self.out.add("wrapper-binary-forest", model, self.x[:20], model.predict_proba(self.x[:20]))

        rows = np.nan_to_num(self.x, nan=-999.0)
        model = xgb.XGBClassifier(n_estimators=4, max_depth=3, missing=-999.0, verbosity=0).fit(rows, self.y2)
        settings = {"missing": -999} if VERSION >= (2, 0) else {}
        self.out.add("sentinel", model, rows[:40], model.predict_proba(rows[:40]), settings=settings)

    def category_frame(self, names: list[str]) -> tuple[Any, Any]:
        ward, floor = self.rng.integers(len(names), size=len(self.x)), self.rng.integers(40, size=len(self.x))
        frame = pd.DataFrame({
            "age": self.x[:, 0],
            "ward": pd.Categorical.from_codes(np.where(np.isnan(self.x[:, 1]), -1, ward), names),
            "floor": pd.Categorical.from_codes(np.where(np.isnan(self.x[:, 2]), -1, floor), range(10, 410, 10)),
        })  # fmt: skip
        return frame, (ward % 2 + (floor % 3 == 0) + (np.nan_to_num(self.x[:, 0]) > 1)) % 3

    def categories(self) -> None:
        wards = ["west", "NA", "east", "north", "a b"]
        variants: dict[str, tuple[list[str], dict[str, Any]]] = {
            "partition": (wards, {"max_cat_to_onehot": 1}),
            "one-hot": (wards, {"max_cat_to_onehot": 64}),
            "accents": (["Zürich", "Genève", "東京", "Bern", "Åre"], {}),
        }
        if VERSION >= (3, 3):
            variants["vector"] = (wards, {"multi_strategy": "multi_output_tree"})
        for name, (names, extra) in variants.items():
            frame, y = self.category_frame(names)
            model = self.train(
                {**MULTI, "tree_method": "hist", **extra}, xgb.DMatrix(frame, y, enable_categorical=True)
            )
            model = xgb.Booster(model_file=bytearray(saved(model, "json")))  # before 1.7.3, loading changed answers
            values = frame[:60].astype(object)
            answer = model.predict(xgb.DMatrix(frame[:60], enable_categorical=True))
            listed = {"categories": {column: frame[column].cat.categories.tolist() for column in ("ward", "floor")}}
            self.out.add(f"categories-{name}-listed", model, values, answer, settings=listed)
            if name == "accents" and (3, 1) <= VERSION < (3, 4):
                self.out.refuse("garbled-categories", saved(model, "json"))
            elif VERSION >= (3, 1):
                self.out.add(f"categories-{name}-stored", model, values, answer)

            odd = [np.nan, -1, -0.5, 0, 1, 1.5, 2, 3, 4, 31, 32, 39, 64, 2**24 - 1, 2**24, 1e9]
            codes = np.array([[self.rng.normal(), a, b] for a in odd for b in self.rng.choice(odd, 4)])
            matrix = xgb.DMatrix(codes, feature_names=list(frame.columns), feature_types=["float", "c", "c"])
            settings = {"category_codes": True} if VERSION >= (3, 1) else {}
            self.out.add(f"categories-{name}-codes", model, codes, model.predict(matrix), settings=settings)

    def unsigned_categories(self) -> None:
        """UBJSON has no wide unsigned types, so these are stored as negative numbers."""
        frame = pd.DataFrame({
            "short": pd.Categorical(np.array([3, 60_000], dtype=np.uint16)[self.y2]),
            "long": pd.Categorical(np.array([3, 7, 4_000_000_000], dtype=np.uint32)[self.y3]),
        })  # fmt: skip
        data = xgb.DMatrix(frame, self.y3, enable_categorical=True)
        model = self.train(MULTI, data)
        self.out.add("categories-unsigned", model, frame[:20].astype(object), model.predict(data)[:20])

    def refusals(self) -> None:
        model = self.train(BINARY)
        self.out.refuse("pickle", pickle.dumps(model))
        self.out.refuse("dump", ("[" + ",".join(model.get_dump(dump_format="json")) + "]").encode())
        self.out.refuse("text-dump", "\n".join(model.get_dump()).encode())
        self.out.refuse("config", model.save_config().encode())
        if VERSION < (3, 1):
            self.out.refuse("legacy", saved(model, "bst" if VERSION < (2, 1) else "deprecated"))
        self.out.refuse("regression", saved(self.train({"objective": "reg:squarederror"}), "json"))
        self.out.refuse("hinge", saved(self.train({"objective": "binary:hinge"}), "json"))
        if VERSION >= (1, 6):
            both = xgb.DMatrix(self.x, np.column_stack([self.y2, 1 - self.y2]))
            self.out.refuse("multi-label", saved(self.train(BINARY, both), "json"))


def main() -> None:
    path, *numbers = sys.argv[1:]
    if VERSION < (1, 6):
        vars(pd)["Int64Index"] = pd.RangeIndex  # XGBoost imports it; pandas 2 has dropped it
    cases = Cases(*map(int, numbers))
    cases.objectives()
    cases.boosters()
    cases.early_stopping()
    cases.wrapper()
    if VERSION >= (1, 6):
        cases.categories()
    if VERSION >= (3, 4):
        cases.unsigned_categories()
    cases.refusals()
    cases.out.write(Path(path))
    print(f"XGBoost {xgb.__version__}: {len(cases.out.cases)} cases")


if __name__ == "__main__":
    main()

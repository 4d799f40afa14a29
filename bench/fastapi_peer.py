"""A lean service: no validation, orjson, one XGBoost thread, and p-values from a table made beforehand."""

import numpy as np
import orjson
import xgboost
from fastapi import FastAPI, Request, Response

CLASSES = ["a", "b", "c"]
booster = xgboost.Booster({"nthread": 1}, model_file="model.json")
booster.set_param({"nthread": 1})
with np.load("table.npz") as table:
    steps = [(table[f"scores_{name}"], table[f"p_values_{name}"]) for name in CLASSES]


async def ready() -> Response:
    return Response()


async def predict(request: Request) -> Response:
    x = np.array(orjson.loads(await request.body())["instances"], dtype=np.float32)
    predictions = []
    for row in booster.inplace_predict(x, validate_features=False).tolist():
        kept = [c for c, p, (s, values) in zip(CLASSES, row, steps, strict=True) if values[s.searchsorted(p)] > 0.1]
        by_class = dict(zip(CLASSES, row, strict=True))
        predictions.append({"label": CLASSES[row.index(max(row))], "set": kept, "probabilities": by_class})
    return Response(orjson.dumps({"predictions": predictions}), media_type="application/json")


app = FastAPI()
app.get("/ready")(ready)
app.post("/predict")(predict)

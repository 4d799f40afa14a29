"""Export the simulated hospitals' XGBoost model to model.onnx."""

from pathlib import Path

import onnxmltools
import xgboost
from onnxmltools.convert.common.data_types import FloatTensorType

here = Path(__file__).parent
model = xgboost.XGBClassifier()
model.load_model(here / "../hospitals/model.json")
model.get_booster().feature_names = None  # the exporter knows features by position alone
exported = onnxmltools.convert_xgboost(model, "risk", initial_types=[("x", FloatTensorType([None, 4]))])
(here / "model.onnx").write_bytes(exported.SerializeToString())

import setcar
import xgboost

model = xgboost.XGBClassifier()
model.load_model("../hospitals/model.json")
setcar.serve_scorer(model, files=["../hospitals/model.json"])

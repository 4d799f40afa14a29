import setcar
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

setcar.serve_ratio(make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression()))

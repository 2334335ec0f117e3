"""Tuning a pipeline with `RdimSearchCV`, where `RandomizedSearchCV` would stand."""

from sklearn.datasets import load_wine
from sklearn.model_selection import train_test_split
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC

from rdim_dist.integrations import RdimSearchCV

X_train, X_test, y_train, y_test = train_test_split(*load_wine(return_X_y=True), random_state=0)
space = {
    "scale": {"choices": [StandardScaler(), MinMaxScaler()]},
    "svc__C": {"low": 1e-2, "high": 1e3, "log": True},
    "svc__gamma": {"low": 1e-4, "high": 10, "log": True},
}
pipeline = Pipeline([("scale", StandardScaler()), ("svc", SVC())])

# With n_jobs=-1, the candidates are spread over all cores.
search = RdimSearchCV(pipeline, space, n_iter=24, cv=3, random_state=0).fit(X_train, y_train)
print(search.best_params_)
print(f"accuracy on held-out data: {search.score(X_test, y_test):.3f}")

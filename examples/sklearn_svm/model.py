from sklearn.datasets import load_wine
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

# Code at the top of the file runs once in each worker, not once for each evaluation.
FEATURES, CLASSES = load_wine(return_X_y=True)


def accuracy(params, folds):
    model = make_pipeline(
        StandardScaler(),
        SelectKBest(k=params["features"]),
        SVC(C=params["C"], gamma=params["gamma"], kernel=params["kernel"]),
    )
    scores = cross_val_score(model, FEATURES, CLASSES, cv=folds)
    return {"value": scores.mean(), "worst_fold": scores.min()}

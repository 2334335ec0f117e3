import warnings

import pytest
from sklearn.datasets import load_iris
from sklearn.tree import DecisionTreeClassifier

from rdim_dist.integrations import RdimSearchCV
from rdim_dist.integrations.listed import key_for


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ([1, 2.5, 9], "values"),
        ([9, 3, 1], "values"),
        ([1, 9, 3], "choices"),
        ([1, 2, None], "choices"),
    ],
)
def test_only_numbers_in_order_are_ordered(options, key):
    assert key_for(options) == key


def test_an_ordinary_grid_draws_no_warning():
    search = RdimSearchCV(DecisionTreeClassifier(random_state=0), {"max_depth": [1, 2, 4]}, cv=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert search.fit(*load_iris(return_X_y=True)).best_params_["max_depth"] > 1

"""Standard errors from the evaluations of a search, against SciPy's `curve_fit`."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from rdim_dist.problem.space import Space, Variable
from rdim_dist.results.uncertainty import NO_EFFECT, Neighbourhood, Series, uncertainty
from tests.algorithms.plus.fit.fitting import fit

pytestmark = pytest.mark.filterwarnings("error")

TIMES = np.linspace(0, 4, 40)
HEIGHT = Variable("height", "float", 0, 10)
RATE = Variable("rate", "float", 0.01, 100, log=True)
OTHER = Variable("other", "float", -2, 3)


def curve(times, height, rate, other=0.0):
    return height * np.exp(-rate * times) + other


DATA = curve(TIMES, 3, 0.7) + np.random.default_rng(0).normal(0, 0.05, 40)


def of_rows(space, rows, residuals, best, has_sigma=False):
    near = Neighbourhood(space, rows, best, np.arange(0))
    assert len(near.indices) <= 7 * len(space.names) + 1
    series = [Series("y", residuals.shape[1], has_sigma)]
    found = uncertainty(space, near, residuals.__getitem__, series)
    assert [name in found.reasons for name in space.names] == np.isnan(found.errors).tolist()
    return found


def estimate(variables, function, has_sigma=False, budget=120, batch=8):
    """From the search's own points alone, as in a run that ends before its survey."""
    space = Space(variables, named=True)
    record = fit(space, function, budget, batch)
    return of_rows(space, record.rows, record.residuals, record.best, has_sigma)


def reference(model, start, sigma=None):
    options = {} if sigma is None else {"sigma": sigma, "absolute_sigma": True}
    return np.sqrt(np.diag(curve_fit(model, TIMES, DATA, start, **options)[1]))


@pytest.mark.parametrize("batch", [1, 8])
@pytest.mark.parametrize("sigma", [None, np.linspace(0.1, 0.3, 40)])
def test_it_agrees_with_curve_fit(sigma, batch):
    def residuals(x):
        return (curve(TIMES, *x) - DATA) / (1.0 if sigma is None else sigma)

    found = estimate([HEIGHT, RATE, OTHER], residuals, sigma is not None, 40 + 10 * batch, batch)
    assert found.errors == pytest.approx(reference(curve, [3, 0.7, 0], sigma), rel=2e-3)


def test_the_rounding_of_a_printed_output_does_not_spoil_it():
    found = estimate([HEIGHT, RATE, OTHER], lambda x: curve(TIMES, *x).round(4) - DATA)
    assert found.errors == pytest.approx(reference(curve, [3, 0.7, 0]), rel=0.03)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (Variable("other", "float", 0.0, 0.0), "it is fixed"),
        (Variable("other", "int", -2, 2), "it is discrete"),
        (Variable("other", "float", -2, 2, step=0.5), "it is discrete"),
        (Variable("other", "float", 0, 2, when="height > 9"), "it is inactive"),
    ],
)
def test_the_others_are_estimated_with_such_a_variable_held(other, words):
    found = estimate([HEIGHT, RATE, other], lambda x: curve(TIMES, *x) - DATA, budget=200)
    assert found.reasons == {"other": words}
    assert found.errors[:2] == pytest.approx(reference(curve, [3, 0.7]), rel=2e-3)


def test_a_variable_on_a_bound():
    variables = [HEIGHT, RATE, Variable("other", "float", 0.1, 3)]
    found = estimate(variables, lambda x: curve(TIMES, *x) - DATA)
    assert found.reasons == {"other": "it sits on its lower bound"}
    held = reference(lambda times, height, rate: curve(times, height, rate, 0.1), [3, 0.7])
    assert found.errors[:2] == pytest.approx(held, rel=2e-3)


def at_points(variables, function, best, spread=1e-3, count=30):
    """From a cloud of points around a given best, as another search might leave."""
    space, rng = Space(variables, named=True), np.random.default_rng(1)
    offsets = rng.normal(0, spread, (count, len(variables))) * (np.arange(count) > 0)[:, None]
    rows = space.decode(space.encode(np.array([best], dtype=float)) + offsets)
    residuals = np.array([function(row) for row in rows])
    return of_rows(space, rows, residuals, 0)


@pytest.mark.parametrize("effect", [0.0, 1e-3])
def test_a_variable_with_next_to_no_effect(effect):
    def residuals(x):
        return curve(TIMES, *x[:2]) + effect * x[2] * np.sin(9 * TIMES) - DATA

    found = at_points(
        [HEIGHT, RATE, OTHER], residuals, [*curve_fit(curve, TIMES, DATA, [3, 0.7])[0], 0.5]
    )
    assert found.reasons == {"other": "the data cannot pin it down" if effect else NO_EFFECT}
    assert found.errors[:2] == pytest.approx(reference(curve, [3, 0.7]), rel=0.04)


@pytest.mark.parametrize("data", [DATA, curve(TIMES, 3, 0.7)], ids=["noisy", "exact"])
def test_two_variables_that_only_act_as_a_product(data):
    variables = [HEIGHT, RATE, Variable("gain", "float", 0.2, 3)]
    found = estimate(variables, lambda x: curve(TIMES, x[0] * x[2], x[1]) - data)
    assert found.reasons == {
        "height": "it cannot be told apart from gain",
        "gain": "it cannot be told apart from height",
    }
    expected = reference(curve, [3, 0.7])[1] if data is DATA else 0.0
    assert found.errors[1] == pytest.approx(expected, rel=0.03, abs=1e-8)


@pytest.mark.parametrize(("spread", "count"), [(1e-3, 1), (1e-3, 3), (0.5, 12)])
def test_too_few_evaluations_near_the_best(spread, count):
    def residuals(x):
        return curve(TIMES, *x) - DATA

    found = at_points([HEIGHT, RATE, OTHER], residuals, [3, 0.7, 0], spread, count)
    assert ["too few evaluations" in words for words in found.reasons.values()] == 3 * [True]


@pytest.mark.parametrize("has_sigma", [False, True])
def test_as_many_data_as_variables_need_a_sigma(has_sigma):
    found = estimate([HEIGHT, OTHER], lambda x: (x - [4, 1]) / [0.5, 0.1], has_sigma, budget=40)
    if has_sigma:
        assert found.errors == pytest.approx([0.5, 0.1])
    else:
        assert "no more data than variables" in found.reasons["height"]


def test_outputs_that_never_change():
    found = at_points([HEIGHT, OTHER], lambda x: DATA, [3, 0])
    assert set(found.reasons.values()) == {NO_EFFECT}

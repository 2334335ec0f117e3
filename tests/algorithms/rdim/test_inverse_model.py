import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, WhiteKernel

from rdim_dist.algorithms.ranking import score
from rdim_dist.algorithms.rdim.inverse_model import equilibrium_particles, predict


class Chosen:
    """A generator that gives each variable to a known objective, and a fixed noise."""

    def __init__(self, objectives, noise):
        self.objectives, self.noise = objectives, noise

    def integers(self, high, size):
        return np.array(self.objectives)

    def standard_normal(self, shape):
        return np.full(shape, self.noise)


def scores_of(values):
    return score(np.array(values, dtype=float), np.empty(0))


@pytest.mark.parametrize("count", [2, 3, 12])
def test_the_closed_form_is_scikit_learns_process(count):
    rng = np.random.default_rng(count)
    inputs, outputs = rng.normal(size=count), rng.uniform(-1, 1, (count, 4))
    queries = np.linspace(-3, 3, 7)
    kernel = DotProduct(sigma_0=0.0, sigma_0_bounds="fixed") + WhiteKernel()
    process = GaussianProcessRegressor(kernel, optimizer=None, normalize_y=True)
    expected = process.fit(inputs[:, None], outputs).predict(queries[:, None], return_std=True)
    assert_allclose(predict(inputs, outputs, queries), expected, atol=1e-8)


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_two_placed_references(noise):
    references = np.array([[0.1, 0.5], [0.4, -0.1]])
    samples = equilibrium_particles(
        references, scores_of([10, 30]), np.array([0.2, 0.6]), Chosen([0, 1], noise)
    )
    # Inputs ±1 are queried at ±2. The slope shrinks to 2/3, and the variance is 1 + 4/3.
    mean = [[0.25 - 0.2, 0.2 - 0.4], [0.25 + 0.2, 0.2 + 0.4]]
    assert_allclose(samples, mean + noise * np.sqrt(7 / 3) * np.array([0.15, 0.3]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values", [[5], [0, 0, 0], [-1.7e308, 1.7e308], [1e-320, 2e-320], [np.nan, np.nan]]
)
def test_degenerate_fronts_give_finite_samples(values):
    rng = np.random.default_rng(0)
    references = rng.uniform(-1, 1, (len(values), 5))
    samples = equilibrium_particles(references, scores_of(values), np.zeros(len(values)), rng)
    assert samples.shape == references.shape
    assert np.isfinite(samples).all()

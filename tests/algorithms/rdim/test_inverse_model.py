import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import zscore
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, WhiteKernel

from rdim_dist.algorithms.ranking import score
from rdim_dist.algorithms.rdim.inverse_model import READINGS, by_groups, objectives_of, predict


class Chosen:
    """A generator that gives each variable to a known objective, and a fixed noise."""

    def __init__(self, objectives, noise):
        self.objectives, self.noise = objectives, noise

    def integers(self, high, size):
        return np.array(self.objectives)

    def permutation(self, size):
        return np.arange(size)

    def standard_normal(self, shape):
        return np.full(shape, self.noise)


def objectives(values, distances):
    return objectives_of(score(np.array(values, dtype=float), np.empty(0)), np.array(distances))


def process():
    kernel = DotProduct(sigma_0=0.0, sigma_0_bounds="fixed") + WhiteKernel()
    return GaussianProcessRegressor(kernel, optimizer=None, normalize_y=True)


def front(rng, count, dim):
    return rng.uniform(-1, 1, (count, dim)), *np.sort(rng.random((2, count)))


@pytest.mark.parametrize("count", [2, 3, 12])
def test_the_closed_form_is_scikit_learns_process(count):
    rng = np.random.default_rng(count)
    inputs, outputs = rng.normal(size=count), rng.uniform(-1, 1, (count, 4))
    queries = np.linspace(-3, 3, 7)
    expected = process().fit(inputs[:, None], outputs).predict(queries[:, None], return_std=True)
    assert_allclose(predict(inputs, outputs, queries), expected, atol=1e-8)


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_each_group_is_redrawn_from_its_own_process(noise):
    references, values, distances = front(np.random.default_rng(0), 9, 5)
    samples = by_groups(references, objectives(values, distances), Chosen([], noise))
    for group, objective in ((slice(5), values), (slice(5, 9), 1 - distances)):
        inputs, outputs = zscore(objective[group]), references[group, :3]
        xi = np.ptp(inputs) / 2
        queries = np.linspace(inputs.min() - 2 * xi, inputs.max() + 2 * xi, len(inputs))
        mean = process().fit(inputs[:, None], outputs).predict(queries[:, None])
        assert_allclose(samples[group, :3], mean + noise * outputs.std(axis=0), atol=1e-8)
    assert (samples[:, 3:] == references[:, 3:]).all()


@pytest.mark.parametrize(("count", "dim"), [(4, 2), (7, 30), (12, 100)])
def test_a_sample_is_its_reference_but_for_a_few_random_variables(count, dim):
    rng, patterns = np.random.default_rng(count), set()
    references, values, distances = front(rng, count, dim)
    for _ in range(20):
        changed = by_groups(references, objectives(values, distances), rng) != references
        assert (changed.sum(axis=1) == min(dim, 3)).all()
        patterns.add(changed.tobytes())
        if dim > 3:
            assert sorted(np.unique(changed, axis=0, return_counts=True)[1]) == [
                count // 2,
                count - count // 2,
            ]
    assert len(patterns) == (20 if dim > 3 else 1)


@pytest.mark.parametrize("reading", READINGS)
def test_neither_the_centre_nor_the_scales_matter(reading):
    references, values, distances = front(np.random.default_rng(0), 8, 6)
    shift, draw = np.arange(6.0), READINGS[reading]
    plain = draw(references, objectives(values, distances), np.random.default_rng(1))
    scaled = objectives(1e-9 * values - 5e-9, 7 * distances)
    moved = draw(0.01 * references + shift, scaled, np.random.default_rng(1))
    assert_allclose(moved, 0.01 * plain + shift, atol=1e-12)
    assert (plain == references).all() == (reading == "copies")


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_all_variables_of_two_placed_references(noise):
    references = np.array([[0.1, 0.5], [0.4, -0.1]])
    samples = READINGS["all-variables"](
        references, objectives([10, 30], [0.2, 0.6]), Chosen([0, 1], noise)
    )
    # Inputs ±1 are queried at ±2. The slope shrinks to 2/3, and the variance is 1 + 4/3.
    mean = [[0.25 - 0.2, 0.2 - 0.4], [0.25 + 0.2, 0.2 + 0.4]]
    assert_allclose(samples, mean + noise * np.sqrt(7 / 3) * np.array([0.15, 0.3]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values", [[5], [0, 0, 0], [-1.7e308, 1.7e308] * 2, [1e-320, 2e-320] * 2, [np.nan] * 4]
)
@pytest.mark.parametrize("reading", READINGS)
def test_degenerate_fronts_give_finite_samples(values, reading):
    rng = np.random.default_rng(0)
    references = rng.uniform(-1, 1, (len(values), 5))
    samples = READINGS[reading](references, objectives(values, np.zeros(len(values))), rng)
    assert samples.shape == references.shape
    assert np.isfinite(samples).all()

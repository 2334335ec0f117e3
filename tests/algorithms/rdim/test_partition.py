import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rdim_dist.algorithms.ranking import score
from rdim_dist.algorithms.rdim.partition import first_front, leaders, nearest_direction, partition


def scores_of(values, constraints=()):
    return score(np.array(values, dtype=float), np.array(constraints, dtype=float))


def naive_front(objectives):
    return {
        index
        for index, own in enumerate(objectives)
        if not any((other <= own).all() and (other < own).any() for other in objectives)
    }


def test_placed_particles():
    positions = np.array([[0.1, 0.1], [0.5, 0.0], [-0.8, 0.0], [0.0, 0.2], [0.2, -0.3]])
    split = partition(positions, scores_of([1, 2, 4, 3, 5]))
    assert split.references.tolist() == [0, 1, 2]
    assert split.groups.tolist() == [0, 1, 2, 0, 1]
    assert leaders(split.groups, scores_of([1, 2, 4, 0.5, 2])).tolist() == [3, 1, 2, 3, 1]


def test_it_equals_the_equations_as_printed():
    rng = np.random.default_rng(0)
    for _ in range(30):
        x, f = rng.uniform(-1, 1, (25, 6)), rng.uniform(1, 100, 25)
        widest = max(np.linalg.norm(a - b) for a in x for b in x)
        diversity = np.linalg.norm(x - x.mean(axis=0), axis=1) / widest
        front = naive_front(np.column_stack([f / (f.max() + 1e-6), 1 - diversity]))
        unit = x / np.linalg.norm(x, axis=1, keepdims=True)
        joined = [max(front, key=lambda j: unit[i] @ unit[j]) for i in range(25)]

        split = partition(x, scores_of(f))
        assert set(split.references) == front
        assert split.references[split.groups].tolist() == joined


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(-2, 2), st.integers(0, 3)), min_size=1, max_size=10))
def test_the_front_with_ties_and_negative_values(pairs):
    values, distances = np.array(pairs, dtype=float).T
    front = first_front(scores_of(values), distances)
    assert set(front) == naive_front(np.column_stack([values, -distances]))


def test_a_failed_particle_is_no_reference_however_remote():
    assert first_front(scores_of([2, np.nan, 1]), np.array([0.2, 0.9, 0.1])).tolist() == [2, 0]


def test_a_violated_constraint_counts_as_worse_fitness():
    scores = scores_of([1, 5], [[1.0], [0.0]])
    assert first_front(scores, np.array([0.1, 0.2])).tolist() == [1]


def test_a_reference_at_the_centre_takes_those_that_face_no_other():
    positions = np.array([[0.0, 0.0], [0.5, 0.0], [0.1, 0.3], [-0.4, 0.1]])
    assert nearest_direction(positions, np.array([0, 1])).tolist() == [0, 1, 1, 0]

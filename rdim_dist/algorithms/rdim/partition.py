"""Reference particles and the sub-swarms around their directions (Eq. 6-11)."""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms.ranking import WORST, Scores, better, order
from rdim_dist.algorithms.swarm import centre
from rdim_dist.arrays import FloatArray, IntArray


class Partition(NamedTuple):
    distances: FloatArray
    """Each particle's distance from the mean position."""
    references: IntArray
    """The K particles of the first front, from the fittest to the most remote."""
    groups: IntArray
    """For each particle, which of the K directions it joins."""


def partition(positions: FloatArray, scores: Scores) -> Partition:
    # Eq. 6 divides every distance by the same number, which costs O(N²D) and changes no order.
    distances = _lengths(positions - centre(positions))
    references = first_front(scores, distances)
    return Partition(distances, references, nearest_direction(positions, references))


def first_front(scores: Scores, distances: FloatArray) -> IntArray:
    """Return the particles that are non-dominated in fitness (Eq. 8) and diversity (Eq. 9).

    With two objectives this takes one sort and a running maximum. A failed particle is never a
    reference, however remote, unless all have failed.
    """
    diversity = np.where(better(scores, WORST), distances, -1.0)
    remote_first = diversity.argsort(kind="stable")[::-1]
    ranked = remote_first[order(scores[remote_first])]
    diversity, scores = diversity[ranked], scores[ranked]
    record = np.maximum.accumulate(diversity)
    record_holder = record.searchsorted(record)
    front: IntArray = ranked[(diversity == record) & (scores[record_holder] == scores)]
    return front


def nearest_direction(positions: FloatArray, references: IntArray) -> IntArray:
    """Assign each particle to the reference direction with the largest cosine (Eq. 10-11)."""
    directions = positions.take(references, axis=0)
    # A reference at the exact centre has no direction, so all its cosines are 0.
    lengths = np.maximum(_lengths(directions), 1e-150)
    groups: IntArray = (positions.dot(directions.T) / lengths).argmax(axis=1)
    return groups


def leaders(groups: IntArray, pbest_scores: Scores) -> IntArray:
    """Return, for each particle, the member of its sub-swarm with the best personal best."""
    worst_first = order(pbest_scores)[::-1]
    leader_of_group = np.empty_like(worst_first)
    # Of several values assigned to one index, NumPy keeps the last.
    leader_of_group[groups[worst_first]] = worst_first
    return leader_of_group[groups]


def _lengths(vectors: FloatArray) -> FloatArray:
    lengths: FloatArray = np.sqrt(np.vecdot(vectors, vectors))
    return lengths

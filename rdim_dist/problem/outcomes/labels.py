"""The labels of a pandas object as numbers, so that they can be stored and paired with data."""

import hashlib
from typing import Any

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.tables import dates

HASHED = -(2.0**60)
"""Labels that are neither numbers nor dates become numbers at or below this."""
_MIX = np.uint64(0x9E3779B97F4A7C15)


def labels_of(given: Any) -> FloatArray | None:
    """One number for each entry, row by row. None if the entries are only counted from 0."""
    axes = getattr(given, "axes", None) if hasattr(given, "iloc") else None
    if axes is None:
        return None
    rows = index_labels(axes[0])
    if len(axes) == 1 or len(axes[1]) == 1:
        return rows
    if (columns := index_labels(axes[1])) is None and rows is None:
        return None
    rows, columns = (
        np.arange(float(len(axis))) if found is None else found
        for axis, found in zip(axes, (rows, columns), strict=True)
    )
    return _joined(rows[:, None], columns[None]).ravel()


def index_labels(index: Any) -> FloatArray | None:
    if index.nlevels > 1:
        labels = np.zeros(len(index))
        for level in sorted(range(index.nlevels), key=lambda level: str(index.names[level])):
            labels = _joined(labels, _numbers(index.get_level_values(level)))
        return labels
    labels = _numbers(index)
    return None if np.array_equal(labels, np.arange(len(index))) else labels


def _numbers(index: Any) -> FloatArray:
    if getattr(index.dtype, "kind", "O") in "iuf":
        return np.asarray(index.to_numpy(dtype=np.float64, na_value=np.nan))
    is_dated = len(index) and (not isinstance(index[0], str) or dates.looks_like_date(index[0]))
    if is_dated and (seconds := dates.seconds_of(index)) is not None:
        return seconds
    digests = (hashlib.blake2b(ascii(str(each)).encode(), digest_size=8) for each in index)
    return _as_labels(np.frombuffer(b"".join(each.digest() for each in digests), np.uint64))


def _joined(first: FloatArray, second: FloatArray) -> FloatArray:
    bits = np.zeros(1, np.uint64)
    for part in (first, second, np.zeros(1)):
        bits = (bits ^ (bits >> np.uint64(29)) ^ (part + 0.0).view(np.uint64)) * _MIX
        bits ^= bits >> np.uint64(32)
    return _as_labels(bits)


def _as_labels(bits: Any) -> FloatArray:
    return np.asarray(HASHED * (1 + (bits >> np.uint64(12)) / 2.0**52))


def shape_of(given: Any) -> FloatArray | None:
    """Without axes of length 1. None unless two or more are left."""
    try:
        is_nested = isinstance(given, list | tuple) and len(given) > 1 and np.ndim(given[0])
        shape = np.shape(given) if is_nested else tuple(getattr(given, "shape", ()))
    except Exception:  # A ragged list, or tensors that NumPy cannot take.
        return None
    lengths = [length for length in shape if length != 1]
    return np.array(lengths, dtype=np.float64) if len(lengths) > 1 else None

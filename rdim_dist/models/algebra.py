"""The conditions under which the searches do their linear algebra."""

import contextlib
from collections.abc import Iterator

import numpy as np
import scipy.linalg  # noqa: F401 The controller knows only the BLAS libraries that are loaded.
from threadpoolctl import ThreadpoolController

_THREADS = ThreadpoolController()
# Freeing one large block teaches glibc to keep smaller ones. It would otherwise hand every matrix
# of a fit back to the kernel, and the page faults would cost half as much as the algebra.
np.empty(2**21)


@contextlib.contextmanager
def repeatable_algebra() -> Iterator[None]:
    """More threads would change the rounding, and so the run, with the machine."""
    with _THREADS.limit(limits=1), np.errstate(all="ignore"):
        yield

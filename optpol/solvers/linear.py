"""Sparse linear algebra on the stacked system."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from optpol.language.evaluation import Array
from optpol.nlp.program import Matrix


def factorise(matrix: Matrix, ordered: bool = False) -> Any | None:
    """An LU factorisation, or None for a matrix that is singular or not finite.

    If its columns are already `ordered` to keep the factors sparse, it takes a third less time.
    """
    if not np.isfinite(matrix.data).all():
        return None
    try:
        # The supernodes of a banded system are too small to repay SuperLU's blocking.
        return splu(matrix, "NATURAL" if ordered else "COLAMD", relax=1, panel_size=1)
    except RuntimeError:
        return None


def largest(values: Array) -> float:
    """The largest absolute value, infinite if any is NaN."""
    size = float(np.abs(values).max(initial=0))
    return size if size == size else np.inf

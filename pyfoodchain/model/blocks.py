"""Groups of variables that all affect each other."""

import numpy as np
from numpy.typing import NDArray


def irreducible_blocks(coupled: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """The strongly connected sets of indices. A matrix with this pattern has the eigenvalues of those blocks."""
    from scipy.sparse.csgraph import connected_components  # most models never need it

    count, labels = connected_components(coupled, connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]

"""Every `random_state` takes an int, a Generator, a RandomState or None."""

from typing import Any

import numpy as np


def as_random_state(seed: Any) -> np.random.RandomState:
    """For scikit-learn's functions, which take no Generator."""
    from sklearn.utils import check_random_state

    if isinstance(seed, np.random.Generator):
        return np.random.RandomState(seed.integers(1 << 32))
    return check_random_state(seed)

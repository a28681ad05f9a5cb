"""Every `random_state` takes an int, a Generator, a RandomState or None."""

from typing import Any

import numpy as np


def as_random_state(seed: Any) -> np.random.RandomState:
    """For scikit-learn's functions, which take no Generator."""
    from sklearn.utils import check_random_state

    if isinstance(seed, np.random.Generator):
        return np.random.RandomState(seed.integers(1 << 32))
    return check_random_state(seed)


def as_generator(seed: Any) -> np.random.Generator:
    """Before version 2.2, NumPy does not unwrap a RandomState itself."""
    legacy = isinstance(seed, np.random.RandomState)
    return np.random.default_rng(seed._bit_generator if legacy else seed)

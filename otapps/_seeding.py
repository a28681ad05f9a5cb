"""Every `random_state` takes an int, a Generator, a RandomState or None."""

from typing import Any

import numpy as np


def as_random_state(seed: Any) -> np.random.RandomState:
    """Convert a `random_state` to a RandomState, since scikit-learn takes no Generator."""
    from sklearn.utils import check_random_state

    if isinstance(seed, np.random.Generator):
        return np.random.RandomState(seed.integers(1 << 32))
    return check_random_state(seed)


def as_generator(seed: Any) -> np.random.Generator:
    """Convert a `random_state` to a Generator. One made from a RandomState shares its state."""
    if isinstance(seed, np.random.RandomState):
        # Before version 2.2, NumPy does not unwrap a RandomState itself.
        return np.random.default_rng(seed._bit_generator)
    return np.random.default_rng(seed)

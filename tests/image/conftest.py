import numpy as np
import pytest
from skimage import data


@pytest.fixture(scope="session")
def cat():
    return np.ascontiguousarray(data.chelsea()[::3, ::3])


@pytest.fixture(scope="session")
def cup():
    return np.ascontiguousarray(data.coffee()[::4, ::4])

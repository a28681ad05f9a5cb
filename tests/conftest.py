import numpy as np
import pytest
from skimage import data

from otapps.cli import main


@pytest.fixture
def run(capsys):
    def call(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        captured = capsys.readouterr()
        assert stop.value.code == status, captured.err
        return captured

    return call


@pytest.fixture(scope="session")
def cat():
    return np.ascontiguousarray(data.chelsea()[::3, ::3])


@pytest.fixture(scope="session")
def cup():
    return np.ascontiguousarray(data.coffee()[::4, ::4])

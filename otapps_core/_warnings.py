"""What a solver says when its answer is not what was asked for."""

import warnings


class ConvergenceWarning(UserWarning):
    """A solver stopped before it reached its tolerance; its result has ``converged=False``.

    Examples
    --------
    >>> import warnings
    >>> warnings.filterwarnings("error", category=ConvergenceWarning)
    """


class ApproximationWarning(UserWarning):
    """A problem was too large to solve exactly, so the answer is a regularised one.

    Examples
    --------
    >>> import warnings
    >>> warnings.filterwarnings("ignore", category=ApproximationWarning)
    """


def warn_unconverged(message: str, stacklevel: int = 2) -> None:
    """Issue a `ConvergenceWarning`. `stacklevel` counts from the caller, as in `warnings.warn`."""
    warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel + 1)

"""A backstop for work that passes the estimate of its memory and still runs out."""

from collections.abc import Iterator
from contextlib import contextmanager

from .checks import require_memory


@contextmanager
def guarded_memory(n_bytes: float, what: str, remedy: str) -> Iterator[None]:
    """Call `require_memory`, and give the same advice if NumPy then fails to allocate.

    That happens close to the limit, since an estimate leaves out what the process already holds.
    """
    require_memory(n_bytes, what, remedy)
    try:
        yield
    except MemoryError as error:
        if type(error) is MemoryError:  # NumPy raises a subclass
            raise
        raise MemoryError(f"{what} needs more memory than is left. {remedy}") from error

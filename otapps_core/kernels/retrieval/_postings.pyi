import numpy as np
from numpy.typing import NDArray

from ..._types import Floats32, Integers, Integers32

def document_frequencies(
    tokens: Integers32, starts: Integers, terms: Integers32, n_terms: int
) -> Integers: ...

class Postings:
    def __init__(
        self,
        tokens: Integers32,
        starts: Integers,
        terms: Integers32,
        counted: NDArray[np.uint8],
        offsets: Integers,
        posting_documents: Integers32,
        term_frequencies: Floats32,
        lengths: Integers32,
        lead: int,
        lead_weight: float,
    ) -> None: ...
    def fill(
        self, posting_documents: Integers32, term_frequencies: Floats32, lengths: Integers32
    ) -> None: ...

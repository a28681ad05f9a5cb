from collections.abc import Sequence

from ._postings import Postings

class Scorer:
    def __init__(
        self,
        index: Postings,
        query_terms: list[tuple[float, dict[int, float]]],
        pairs: list[tuple[int, int, float]],
        phrases: list[tuple[Sequence[int], float]],
        saturation: tuple[float, ...],
        passage: tuple[float, ...],
    ) -> None: ...

"""What a topic model has learned, in memory and on disk."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from .._types import Floats
from ..io._archive import Arrays, expect, expect_array, expect_list, expect_shares
from ._barycentric import Barycentric
from ._engine import Engine
from ._quality import ranked_columns, relevance


@dataclass(frozen=True)
class Fitted:
    """The arrays are the fitted documents'. Topic k joins the engine's `groups[k]`."""

    engine: Engine | Barycentric
    groups: list[list[int]]
    names: list[str | None]
    rows: csr_array
    mixtures: Floats
    strays: NDArray[np.bool_]

    @cached_property
    def usable(self) -> Any:
        return np.diff(self.rows.indptr) > 0

    @cached_property
    def scores(self) -> Floats:
        return relevance(self.rows, self.mixtures, isinstance(self.engine, Barycentric))

    @cached_property
    def ranking(self) -> NDArray[np.intp]:
        if isinstance(self.engine, Barycentric):
            return np.argsort(-self.scores, axis=1, kind="stable")
        return ranked_columns(self.scores, self.rows, self.engine.words)

    def merged(self, topics: list[int]) -> "Fitted":
        """These, in rising order, become the first of them."""
        sets = [
            topics if k == topics[0] else [k]
            for k in range(len(self.groups))
            if k not in topics[1:]
        ]
        groups = [[own for k in part for own in self.groups[k]] for part in sets]
        names = [next(filter(None, (self.names[k] for k in part)), None) for part in sets]
        return replace(
            self, groups=groups, names=names, mixtures=summed(self.mixtures, sets, self.usable)
        )

    def describe(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """JSON metadata and arrays, for an archive."""
        (metadata, arrays), rows = self.engine.describe(), self.rows
        arrays |= {"weights": rows.data, "members": rows.indices, "starts": rows.indptr}
        arrays |= {"mixtures": self.mixtures, "strays": self.strays}
        return metadata | {"groups": self.groups, "names": self.names}, arrays

    @classmethod
    def restore(cls, metadata: dict[str, Any], arrays: Arrays) -> "Fitted":
        engine = (Engine if "keys" in metadata else Barycentric).restore(metadata, arrays)
        groups = metadata["groups"] if "groups" in metadata else [[k] for k in metadata["order"]]
        listed = [k for group in groups for k in expect_list(group, "order", int)]
        expect(sorted(listed) == list(range(len(engine.topics))) and all(groups), "order")
        mixtures = expect_shares(arrays, "mixtures", None, len(groups))
        parts = {"weights": "f8", "members": "i", "starts": "i"}
        weights, members, starts = (expect_array(arrays, *p, None).copy() for p in parts.items())
        expect(0 < weights.min() <= weights.max() < 1e6, "weights")
        expect(starts[-1] == len(members) and (starts[1:] >= starts[:-1]).all(), "starts")
        rows = csr_array((weights, members, starts), (len(mixtures), len(engine.words)))
        rows.check_format()
        names = expect_list(
            metadata.get("names", metadata.get("seed_names")), "names", str, type(None)
        )
        strays = np.zeros(len(mixtures), bool)
        if "strays" in arrays:
            strays = expect_array(arrays, "strays", "b1", len(mixtures)).copy()
        return cls(
            engine, groups, (names + [None] * len(groups))[: len(groups)], rows, mixtures, strays
        )


def summed(shares: Floats, groups: list[list[int]], usable: NDArray[np.bool_]) -> Floats:
    out = np.column_stack([shares[:, group].sum(axis=1) for group in groups])
    out[~usable] = 1 / len(groups)
    return out

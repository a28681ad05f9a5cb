"""Looks that are one map of colours, and their lookup tables."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple, Protocol

import numpy as np

from otapps_core import lookup_3d

from .._color_spaces import lattice, rgb_lattice, to_lab, to_rgb
from .._types import Floats, Pixels
from ..io._schema import Array, Nested
from ._warp import Warp, weighted_sum
from .registration._grade import N_TERMS, grade_moves

#: The side of a fitted look's table, which is the size that editors expect.
_TABLE_SIZE = 33


class MoveShares(NamedTuple):
    """The shares of a look's moves that are made, from 0 to 1."""

    lightness: float
    chroma: float

    def of(self, moves: Pixels) -> Pixels:
        """Return these shares of some moves in CIELAB."""
        return moves * np.array([self.lightness, self.chroma, self.chroma], moves.dtype)


class Look(Protocol):
    """A map of colours."""

    def moves(self, colors: Floats) -> Floats:
        """Return the move of each CIELAB colour, with shape (n, 3)."""

    def table(self, shares: MoveShares) -> Floats:
        """Return the map as a table of sRGB, indexed by red, green and blue."""


@dataclass(frozen=True)
class FittedLook:
    """A colour moves by the warp, plus each grade's move times its share."""

    warp: Annotated[Warp, Nested(Warp)]
    grades: Annotated[Floats, Array("f8", "n_grades", N_TERMS, 3)] = field(
        default_factory=lambda: np.empty((0, N_TERMS, 3))
    )
    shares: Annotated[Floats, Array("f8", "n_grades")] = field(default_factory=lambda: np.empty(0))

    def moves(self, colors: Floats) -> Floats:
        moves = self.warp.moves(colors)
        for share, grade in zip(self.shares, self.grades, strict=True):
            moves = moves + share * grade_moves(grade, colors)
        return moves

    def table(self, shares: MoveShares) -> Floats:
        nodes = _table_nodes()
        colors = nodes.reshape(-1, 3)
        return (
            to_rgb(colors + shares.of(self.moves(colors))).reshape(nodes.shape).astype(np.float64)
        )


@dataclass(frozen=True)
class TableLook:
    """A look that was read as a lookup table."""

    nodes: Annotated[Floats, Array("f8", "size", "size", "size", 3, key="table")]

    def moves(self, colors: Floats) -> Floats:
        rgb = to_rgb(colors)
        return to_lab(lookup_3d(self.nodes, rgb, n_jobs=1)) - to_lab(rgb)

    def table(self, shares: MoveShares) -> Floats:
        if shares == (1, 1):
            return self.nodes.copy()
        # A share of the move is not linear between the nodes, so a small table needs more of them.
        rgb = rgb_lattice(max(len(self.nodes), _TABLE_SIZE))
        colors = to_lab(rgb)
        return to_rgb(colors + shares.of(to_lab(lookup_3d(self.nodes, rgb)) - colors))


def mean_look(looks: Sequence[FittedLook], shares: Floats) -> FittedLook:
    """Return the weighted mean of some looks."""
    return FittedLook(
        weighted_sum([look.warp for look in looks], shares),
        np.concatenate([look.grades for look in looks]),
        np.concatenate([share * look.shares for share, look in zip(shares, looks, strict=True)]),
    )


@functools.cache
def _table_nodes() -> Floats:
    """Return the nodes of a fitted look's table, in CIELAB."""
    return lattice(_TABLE_SIZE).astype(np.float32)

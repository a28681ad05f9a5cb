"""A smooth map of CIELAB: Gaussian radial basis functions over an affine part."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np

from .._types import Floats, Vectors
from ..io._schema import Array

#: Colours are mapped so many at a time, so that their basis functions stay in the cache.
_COLORS_PER_CHUNK = 2048
#: Added to the variances of the linear map, or a grey or flat picture's noise would be blown up.
_VARIANCE_FLOOR = 0.25


@dataclass(frozen=True)
class Warp:
    """A colour moves by ``basis_functions(color) @ weights``."""

    centers: Annotated[Floats, Array("f8", "n_centers", 3, key="centres")]
    widths: Annotated[Floats, Array("f8", "n_centers")]
    #: A row for each centre, and then for L, a, b and 1.
    weights: Annotated[Floats, Array("f8", None, 3)]

    @classmethod
    def affine(cls, weights: Floats) -> Self:
        """Return a warp with no radial part."""
        return cls(np.empty((0, 3)), np.empty(0), weights)

    def moves(self, colors: Floats) -> Floats:
        """Return each colour's move."""
        weights = self.weights.astype(np.float32)
        chunks = np.array_split(colors, 1 + len(colors) // _COLORS_PER_CHUNK)
        return np.vstack([basis_functions(c, self.centers, self.widths) @ weights for c in chunks])


def weighted_sum(warps: Sequence[Warp], shares: Sequence[float] | Floats) -> Warp:
    """Return the warp whose moves are the sum of these warps' moves, each times its share."""
    scaled = [share * warp.weights for share, warp in zip(shares, warps, strict=True)]
    radial_parts = [weights[:-4] for weights in scaled]
    affine_part = np.sum([weights[-4:] for weights in scaled], axis=0)
    return Warp(
        np.vstack([warp.centers for warp in warps]),
        np.concatenate([warp.widths for warp in warps]),
        np.vstack([*radial_parts, affine_part]),
    )


def linear_warp(source: Floats, target: Floats) -> Warp:
    """Return the Monge–Kantorovich map between Gaussians fitted to two sets of colours."""
    source_covariance = np.cov(source.T) + _VARIANCE_FLOOR * np.eye(3)
    target_covariance = np.cov(target.T) + _VARIANCE_FLOOR * np.eye(3)
    root = _matrix_power(source_covariance, 0.5)
    inverse_root = _matrix_power(source_covariance, -0.5)
    matrix = inverse_root @ _matrix_power(root @ target_covariance @ root, 0.5) @ inverse_root
    offset = target.mean(axis=0) - source.mean(axis=0) @ matrix
    return Warp.affine(np.vstack([matrix - np.eye(3), offset]))


def basis_functions(colors: Floats, centers: Floats, widths: Floats) -> Vectors:
    """Return a row for each colour: a Gaussian at each centre, and then L, a, b and 1."""
    # With the colours along the last axis, each step runs over contiguous memory.
    out = np.empty((len(centers) + 4, len(colors)), np.float32)
    out[-4:-1] = colors.T
    out[-1] = 1
    # |colour − centre|² is linear in the colour, 1 and |colour|², so one product gives them all.
    terms = np.vstack([out[-4:], np.square(out[-4:-1]).sum(axis=0)])
    coefficients = np.column_stack([-2 * centers, (centers**2).sum(axis=1), np.ones(len(centers))])
    exponents = out[:-4]
    np.matmul((coefficients / (-2 * widths[:, None] ** 2)).astype(np.float32), terms, out=exponents)
    np.exp(np.maximum(exponents, -20, out=exponents), out=exponents)
    return out.T


def _matrix_power(matrix: Floats, exponent: float) -> Floats:
    """Return a real power of a positive definite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**exponent @ vectors.T

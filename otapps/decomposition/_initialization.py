"""The components and memberships from which Wasserstein NMF starts."""

import warnings

import numpy as np
from sklearn.decomposition import NMF
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import normalize

from .._types import Floats

# Mirror descent multiplies, so an entry that starts at 0 would stay there. These shares are mixed
# into the start. More lets a small entry grow sooner, and blurs the start.
_MEAN_IMAGE_SHARE = 0.01
_UNIFORM_COMPONENT_SHARE = 1e-6
_UNIFORM_MEMBERSHIP_SHARE = 0.02


def euclidean_nmf_components(histograms: Floats, n_components: int, seed: int) -> Floats:
    """Return the components of ordinary least-squares NMF, which need not have converged."""
    with_unit_mean = (histograms * histograms.shape[1]).astype(np.float32)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        nmf = NMF(n_components, max_iter=200, random_state=seed).fit(with_unit_mean)
    return np.asarray(nmf.components_, np.float64)


def make_positive(components: Floats, histograms: Floats) -> Floats:
    """Return the components scaled to sum to 1, and smoothed so that no entry is 0."""
    smoothed = normalize(components, "l1") + _MEAN_IMAGE_SHARE * histograms.mean(axis=0)
    return normalize(smoothed + _UNIFORM_COMPONENT_SHARE / histograms.shape[1], "l1")


def least_squares_memberships(
    histograms: Floats, components: Floats, grid_shape: tuple[int, ...] | None = None
) -> Floats:
    """Return positive memberships that sum to 1, from non-negative least squares.

    With a `grid_shape`, errors are measured in the H⁻¹ norm, which is what transport costs when
    they are small.
    """
    from scipy.optimize import nnls

    if grid_shape is not None:
        histograms = _sobolev_coordinates(histograms, grid_shape)
        components = _sobolev_coordinates(components, grid_shape)
    # In an orthonormal basis of the components, each problem is only n_components square.
    basis, triangle = np.linalg.qr(components.T)
    max_iter = 100 * len(components)
    solutions = [nnls(triangle, target, maxiter=max_iter)[0] for target in histograms @ basis]
    memberships = normalize(np.array(solutions), "l1")
    return normalize(memberships + _UNIFORM_MEMBERSHIP_SHARE / len(components), "l1")


def _sobolev_coordinates(images: Floats, grid_shape: tuple[int, ...]) -> Floats:
    """Map flattened images to coordinates whose Euclidean norm is the images' H⁻¹ norm.

    The cosine transform diagonalises the grid's Laplacian, so each of its coefficients is divided
    by the square root of its eigenvalue.
    """
    from scipy.fft import dctn

    axis_eigenvalues = [np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 for n in grid_shape]
    eigenvalues = sum(np.ix_(*axis_eigenvalues))
    floor = 0.1 / max(grid_shape) ** 2  # for the constant image, whose eigenvalue is 0
    weights = np.maximum(eigenvalues, floor) ** -0.5
    grid_axes = range(1, 1 + len(grid_shape))
    coefficients = dctn(images.reshape(-1, *grid_shape), axes=grid_axes, norm="ortho")
    return (coefficients * weights).reshape(len(images), -1)

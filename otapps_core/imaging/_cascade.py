"""Detecting objects with a cascade that OpenCV has trained."""

from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._types import Integers32
from ..kernels.imaging._cascade import scan


class PatternCascade:
    """A boosted cascade of decision stumps on multi-block local binary patterns.

    Parameters
    ----------
    xml : str
        The text of one of OpenCV's LBP cascade files.

    Attributes
    ----------
    shape : tuple of (int, int)
        The height and the width of the window that it judges.
    n_stages : int
        The number of stages.

    Raises
    ------
    ValueError
        If the text is not such a cascade.

    Examples
    --------
    >>> from pathlib import Path
    >>> from skimage import data
    >>> PatternCascade(Path(data.lbp_frontal_face_cascade_filename()).read_text()).shape
    (24, 24)
    """

    def __init__(self, xml: str) -> None:
        try:
            self._read(ElementTree.fromstring(xml))
        except (ElementTree.ParseError, ValueError, IndexError, OverflowError) as error:
            raise ValueError(f"xml is not an LBP cascade in OpenCV's format ({error}).") from None

    def stages_passed(self, image: ArrayLike, corners: ArrayLike) -> Integers32:
        """Judge some windows of a picture.

        Parameters
        ----------
        image : array-like of shape (height, width), dtype uint8
            The grey levels.
        corners : array-like of shape (n_windows, 2)
            The row and the column of each window's top left pixel.

        Returns
        -------
        ndarray of shape (n_windows,)
            How many stages each window passes. It holds the object if that is `n_stages`.
        """
        levels = np.ascontiguousarray(image)
        if levels.ndim != 2 or levels.dtype != np.uint8:
            raise ValueError(f"image is {levels.dtype} of shape {levels.shape}. Give grey uint8.")
        windows = np.ascontiguousarray(corners, np.int64)
        if windows.ndim != 2 or windows.shape[1] != 2:
            raise ValueError(f"corners has shape {windows.shape}. It must be (n_windows, 2).")
        if (windows < 0).any() or (windows > np.subtract(levels.shape, self.shape)).any():
            raise ValueError("corners puts a window outside the image.")
        integral = np.zeros(np.add(levels.shape, 1), np.int64)
        n_passed = np.empty(len(windows), np.int32)
        stumps = self._blocks, self._subsets, self._votes
        scan(levels, windows, *stumps, self._stage_stops, self._thresholds, integral, n_passed)
        return n_passed

    def _read(self, root: ElementTree.Element) -> None:
        """Take the window, the stumps and the stages from a parsed file."""
        height = int(root.findtext("cascade/height", ""))
        width = int(root.findtext("cascade/width", ""))
        self.shape = height, width
        stages = root.findall("cascade/stages/_")
        self.n_stages = len(stages)
        sizes = [len(stage.findall("weakClassifiers/_")) for stage in stages]
        self._stage_stops = np.cumsum(sizes, dtype=np.int32)
        self._thresholds = _rows(root, "stageThreshold", len(stages), 1, np.float32).ravel()

        # A stump is two unused child numbers, its feature's number, and a set of 256 patterns.
        nodes = _rows(root, "internalNodes", sum(sizes), 11, np.int32)
        self._subsets = nodes[:, 3:].astype(np.uint32)
        self._votes = _rows(root, "leafValues", sum(sizes), 2, np.float32)
        self._blocks = _rows(root, "rect", -1, 4, np.int32)[nodes[:, 2]]
        far_corners = self._blocks[:, :2] + 3 * self._blocks[:, 2:].astype(np.int64)
        if self._blocks.min() < 0 or (far_corners > (width, height)).any():
            raise ValueError("a feature lies outside the window")


def _rows(
    root: ElementTree.Element, tag: str, n_rows: int, width: int, dtype: type
) -> NDArray[Any]:
    """Return the numbers in every element with this tag, as one row for each."""
    words = " ".join(element.text or "" for element in root.iter(tag)).split()
    return np.array(words, dtype).reshape(n_rows, width)

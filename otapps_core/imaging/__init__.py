"""The steps of colour transfer that visit every pixel. Arrays go in, and arrays come out."""

from ._cascade import PatternCascade
from ._guided import block_means, guided_upsample
from ._orientations import orientation_histograms
from ._slic import slic

__all__ = ["PatternCascade", "block_means", "guided_upsample", "orientation_histograms", "slic"]

"""Refusing work that cannot fit in memory. docs/reference/limits.md has the figures."""

from otapps_core.checks import require_memory

#: A factorization's peak memory for each pixel of each image, and for each entry of its factors.
_BYTES_PER_PIXEL = 80
_BYTES_PER_FACTOR_ENTRY = 40


def require_room_to_factorize(n_images: int, n_pixels: int, n_components: int = 0) -> None:
    """Raise MemoryError unless a factorization of these images, of `n_pixels` each, will fit."""
    image_bytes = _BYTES_PER_PIXEL * n_images * n_pixels
    factor_bytes = _BYTES_PER_FACTOR_ENTRY * n_components * (n_pixels + n_images)
    require_memory(
        image_bytes + factor_bytes,
        f"A factorization of {n_images:,} images of {n_pixels:,} pixels",
        "Fit a sample of them, make them smaller (--resize), or ask for fewer components.",
    )

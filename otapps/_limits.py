"""Refusing work that cannot fit in memory. docs/reference/limits.md has the figures."""

from otapps_core.checks import require_memory


def require_room_to_factorize(n_images: int, n_pixels: int, n_components: int = 0) -> None:
    require_memory(
        80 * n_images * n_pixels + 40 * n_components * (n_pixels + n_images),
        f"A factorization of {n_images:,} images of {n_pixels:,} pixels",
        "Fit a sample of them, make them smaller (--resize), or ask for fewer components.",
    )

"""Refusing work that cannot fit in memory, before it starts. docs/limits.md has the figures."""

_ALWAYS_FITS = 64 << 20


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    if n_bytes <= _ALWAYS_FITS:
        return
    from otapps_core import runtime_info

    if n_bytes > (limit := runtime_info().memory):
        raise MemoryError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB, and this process may use "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )


def require_room_to_factorize(n_images: int, n_pixels: int, n_components: int = 0) -> None:
    require_memory(
        80 * n_images * n_pixels + 40 * n_components * (n_pixels + n_images),
        f"A factorization of {n_images:,} images of {n_pixels:,} pixels",
        "Fit a sample of them, make them smaller (--resize), or ask for fewer components.",
    )

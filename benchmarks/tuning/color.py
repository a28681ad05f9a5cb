"""What the constants of the palette's map trade, on half of the photographs."""

import itertools
from unittest import mock

from otapps import transfer_color
from otapps.color import _matching, _warp

from ..images._grades import problems
from ..images.color_quality import SEASONS, errors, mkl, palette_error

TRIED = {
    (_matching, "_LOOSENESS"): (14, 28),
    (_warp, "_EVENNESS"): (0, 100),
}


def main() -> None:
    apart = list(itertools.islice(problems(0, 0), 0, None, 3))

    def show(label: object, method: object = transfer_color) -> None:
        palettes = (f"{palette_error(method, *pair):.2f}" for pair in SEASONS)
        print(
            f"{label}: no overlap {errors(apart, method).mean():.2f}; palettes",
            *palettes,
            flush=True,
        )

    show("mkl", mkl)
    show("defaults")
    for (module, name), values in TRIED.items():
        for value in values:
            with mock.patch.object(module, name, value):
                show((name, value))


if __name__ == "__main__":
    main()

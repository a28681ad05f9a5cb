"""What the constants of the default's single map trade, on every second pair of regions/.

It also shows what is traded by matching alike palettes on their colours, and how much
`regions` gains on the pairs for which the command would suggest it.
"""

from unittest import mock

import numpy as np

from otapps import ColorTransfer, transfer_color
from otapps.color import _fitting
from otapps.color.regions import _single_map

from ..images._grades import problems
from ..images._regions import scored_pairs
from ..images.color_quality import errors as grade_errors
from ..images.color_quality import mkl
from ..images.color_regions import ours, peer, score

_TRIED = {
    "n_rounds": (0, 12),
    "texture": ((30, 6), (600, 40)),
    "stretch": (3, 60),
    "crosstalk": (0, 6000),
    "least_slope": (0.1, 0.45),
}
_ALIKE_PALETTES = (None, (6, 11), (8, 16))
_THRESHOLDS = (6, 8, 10, 12)


def main() -> None:
    """Print the scores over `mkl`'s with each constant changed in turn, and then the gains."""
    pairs = scored_pairs()[::2]
    theirs = score(peer(mkl), pairs)
    changes = [{}, *({name: value} for name, values in _TRIED.items() for value in values)]
    for change in changes:
        settings = _single_map.WARP_SETTINGS._replace(**change)
        with mock.patch.object(_single_map, "WARP_SETTINGS", settings):
            errors, structures = score(ours(), pairs)
        lead = np.mean(structures - theirs.structures)
        print(f"error {errors.mean() / theirs.errors.mean():.3f}, structure {lead:+.3f}", change)

    disjoint_crops = list(problems(0, half=0))
    for bounds in _ALIKE_PALETTES:
        with mock.patch.object(
            _fitting, "SINGLE_MAP", _fitting.SINGLE_MAP._replace(alike_palettes=bounds)
        ):
            ratio = score(ours(), pairs).errors.mean() / theirs.errors.mean()
            on_crops = grade_errors(disjoint_crops, transfer_color).mean()
        print(f"{bounds}: error {ratio:.3f}, and {on_crops:.2f} on crops that do not overlap")

    gains = score(ours(), pairs).errors - score(ours(method="regions"), pairs).errors
    looks = [ColorTransfer().fit(pair.source, pair.reference) for pair in pairs]
    differences = np.array([look.regional_difference_ for look in looks])
    for threshold in _THRESHOLDS:
        is_suggested = differences >= threshold
        print(
            f"from {threshold}: {is_suggested.sum()} of {len(pairs)} pairs, which gain "
            f"{gains[is_suggested].mean():.1f} and the rest {gains[~is_suggested].mean():.1f}"
        )


if __name__ == "__main__":
    main()

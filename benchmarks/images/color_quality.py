"""Colour transfer where the answer is known, on faces, and on palettes, beside color-matcher."""

import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import Any
from unittest import mock

import numpy as np
from skimage import data
from skimage.color import rgb2lab

from otapps import ColorTransfer, transfer_color
from otapps.color.registration import _matches

from .._common import Row
from ._grades import DAYLIGHT, FACES, difference, pictures, problems
from .color import matcher

RESCALED = (0.6, 0.8, 1.4)
SEASONS = (("woods", "autumn"), ("ocean_day", "ocean_sunset"))


def mkl(source: Any, reference: Any) -> Any:
    return matcher("mkl", source.copy(), reference.copy())


def errors(cases: Iterable[Any], *methods: Any) -> Any:
    """A row for each method."""
    return np.array([[difference(m(a, b), truth) for m in methods] for a, b, truth in cases]).T


def face_moves(method: Any) -> Any:
    images, moves = pictures() | {"astronaut": data.astronaut()}, []
    for (name, (top, bottom, left, right)), other in itertools.product(FACES.items(), DAYLIGHT):
        (h, w), result = images[name].shape[:2], method(images[name], images[other])
        face = np.s_[int(top * h) : int(bottom * h), int(left * w) : int(right * w)]
        moves.append(difference(result[face], images[name][face]))
    return np.array(moves)


def palette_error(method: Any, source: str, reference: str) -> float:
    """Sliced W₂ to the reference, in Lab."""
    rng, wanted = np.random.default_rng(0), pictures()[reference]
    directions = rng.normal(size=(64, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    drawn = (
        rng.choice(x.reshape(-1, 3), 20_000) for x in (method(pictures()[source], wanted), wanted)
    )
    a, b = (np.sort(directions @ rgb2lab(x.clip(0, 255) / 255).T) for x in drawn)
    return float(np.sqrt(np.mean((a - b) ** 2)))


def _known_grades() -> Iterator[Row]:
    cases = {
        "60% overlap, rescaled": (problems(0.6, zooms=RESCALED), "0.4 of it; never worse"),
        "No overlap": (problems(0), "below it"),
        "60%, turned 7° and cropped": (problems(0.6, turn=7), ""),
        "Full overlap": (problems(1), "1.0"),
    }
    for k, (name, (listed, floor)) in enumerate(cases.items()):
        ours, peer, untouched = errors(listed, transfer_color, mkl, lambda a, _: a)
        mean, worse = ours.mean(), int((ours > untouched).sum())
        met = (mean <= 0.4 * peer.mean() and not worse, mean < peer.mean(), None, mean <= 1)[k]
        result = f"untouched {untouched.mean():.2f}; worse in {worse} of {len(ours)}"
        yield Row(
            name,
            f"{mean:.2f}",
            f"{peer.mean():.2f}",
            result,
            floor,
            None if met is None else bool(met),
        )


def _groups() -> Row:
    hard, found = list(problems(0.3, zooms=RESCALED, turn=7)), []
    for discount in (_matches.DISCOUNT, 0):
        with mock.patch.object(_matches, "DISCOUNT", discount):
            looks = [ColorTransfer().fit(a, b) for a, b, _ in hard]
        error = np.mean(
            [difference(m.transform(a), t) for m, (a, _, t) in zip(looks, hard, strict=True)]
        )
        found.append(f"{error:.2f}, with {sum(m.matched_ > 0 for m in looks)} of {len(hard)} found")
    return Row("30% overlap, turned and cropped", found[0], "", f"without groups {found[1]}")


def quick() -> Iterator[Row]:
    return itertools.islice(_known_grades(), 2)


def run() -> Iterator[Row]:
    yield from _known_grades()
    yield _groups()
    bare = functools.partial(transfer_color, protect_skin=False)
    ours, peer, unprotected = (face_moves(m).mean() for m in (transfer_color, mkl, bare))
    result = f"{ours / peer:.2f} of it; unprotected {unprotected:.2f}"
    yield Row(
        "How far faces move",
        f"{ours:.2f}",
        f"{peer:.2f}",
        result,
        "0.7 of it",
        bool(ours <= 0.7 * peer),
    )
    for pair in SEASONS:
        ours, peer = (palette_error(method, *pair) for method in (transfer_color, mkl))
        yield Row(
            "Palette error, {} → {}".format(*pair),
            f"{ours:.2f}",
            f"{peer:.2f}",
            "",
            "below it",
            ours < peer,
        )
    unrelated = list(itertools.combinations(pictures().values(), 2))
    wrong = sum(ColorTransfer().fit(a, b).matched_ > 0 for a, b in unrelated)
    yield Row(
        "Unrelated pairs taken to share content",
        f"{wrong} of {len(unrelated)}",
        "",
        "",
        "none",
        not wrong,
    )

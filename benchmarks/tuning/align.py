"""Choose the values of `LinkSettings` on every second pair of MTRef dev, one at a time."""

import functools
from typing import Any

from otapps import WordMover
from otapps.text.distance import _alignment, _links
from otapps.text.distance._mover import pipeline_of
from otapps.text.distance._token_features import TokenFeatures

from .._common import climb
from ..text._pairs import Pairs, pairs

# More `centering_weight` or `content_bonus` adds 0.003 here, but also links unrelated texts.
STEPS = {
    "static_discount": 0.15,
    "spelling_discount": 0.15,
    "margin_weight": 0.3,
    "neighbor_bonus": 0.04,
    "max_cost": 0.06,
    "max_join_cost": 0.06,
}


def _f1(data: Pairs, words: list[TokenFeatures], rule: Any) -> float:
    costs = (_links.link_costs(*words[k : k + 2], 1, rule) for k in range(0, len(words), 2))
    return data.f1(_links.grow_links(*_links.link_tokens(cost, rule), cost, rule) for cost in costs)


def main() -> None:
    for source, rule in (("minilm", _links.CONTEXTUAL_LINKS), (None, _links.STATIC_LINKS)):
        encoder, scores = pipeline_of(WordMover(source)).encoder, []
        for half in (pairs("alignment/mtref-dev.tsv").every(2, first) for first in (0, 1)):
            encoding = _alignment.encode_all_tokens(encoder, half.tokens(), None)
            words = [TokenFeatures.from_encoding(encoding, k) for k in range(len(encoding.tokens))]
            scores.append(functools.partial(_f1, half, words))
        rule = climb(scores[0], rule, STEPS, 2e-3)
        print(source, rule, f"training {scores[0](rule):.4f}, held out {scores[1](rule):.4f}")


if __name__ == "__main__":
    main()

"""Choose `Linking`'s values on every second pair of MTRef dev, one at a time."""

import functools
from typing import Any

from otapps import WordMover
from otapps.text.distance import _alignment, _links
from otapps.text.distance._mover import pipeline_of

from .._common import climb
from ..text._pairs import Pairs, pairs

# More `centring` or `size` adds 0.003 here, but also links unrelated texts.
STEPS = {"static": 0.15, "spelling": 0.15, "rivalry": 0.3}
STEPS |= {"neighbour": 0.04, "limit": 0.06, "joining": 0.06}


def _f1(data: Pairs, words: list[_links.Words], rule: Any) -> float:
    costs = (_links.link_costs(*words[k : k + 2], 1, rule) for k in range(0, len(words), 2))
    return data.f1(_links.widen(*_links.link(cost, rule), cost, rule) for cost in costs)


def main() -> None:
    for source, rule in (("minilm", _links.CONTEXTUAL), (None, _links.STATIC)):
        encoder, scores = pipeline_of(WordMover(source)).encoder, []
        for half in (pairs("alignment/mtref-dev.tsv").every(2, first) for first in (0, 1)):
            encoding = _alignment.every_word(encoder, half.tokens(), None)
            words = [_alignment.token_words(encoding, k) for k in range(len(encoding.tokens))]
            scores.append(functools.partial(_f1, half, words))
        rule = climb(scores[0], rule, STEPS, 2e-3)
        print(source, rule, f"training {scores[0](rule):.4f}, held out {scores[1](rule):.4f}")


if __name__ == "__main__":
    main()

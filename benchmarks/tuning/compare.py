"""Choose `Matching`'s values, on the half of the edited articles that the benchmark leaves."""

import functools
from typing import Any

from otapps import WordMover
from otapps.text.diff import _linking
from otapps.text.diff._compare import Comparer

from .._common import climb
from ..text._edits import edited_articles, f1

STEPS = {"limit": 0.05, "in_place": 0.05, "neighbor": 0.03, "joining": 0.05}


def _score(edits: Any, comparers: list[Comparer], rule: Any) -> float:
    found = ([(i, j) for a, b in c.links(rule) for i in a for j in b] for c in comparers)
    return f1(edits, found, changed=True)


def main() -> None:
    edits = edited_articles(0, 120)
    for source, rule in (("minilm", _linking.CONTEXTUAL), (None, _linking.STATIC)):
        mover = WordMover(source)
        score = functools.partial(_score, edits, [Comparer(*e.texts(), mover, None) for e in edits])
        best = climb(score, rule, STEPS, 2e-3)
        print(source, f"from {score(rule):.4f} to {score(best):.4f}:", best, flush=True)


if __name__ == "__main__":
    main()

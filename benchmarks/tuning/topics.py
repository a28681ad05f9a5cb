"""What `max_words` and `Tuning` trade: NMI with static vectors and with MiniLM, and shares."""

from typing import Any

import numpy as np
from sklearn.metrics import normalized_mutual_info_score

from otapps import load_embeddings
from otapps.topics._learning import Request, learn
from otapps.topics._reading import Limits, read_topics_corpus
from otapps.topics._settings import Tuning

from ..topics._corpora import FILES, sample, share_error, spliced, vectors

TRIED = {
    "prior": (2, 8),
    "sharpness": (5, 12),
    "spreading": (0.0, 0.3),
    "background": (0.0, 0.2),
    "word_vectors": (1.0, 1.6),
    "own_vectors": (1.6, 3),
    "smoothing": (0.0, 0.6),
}


def _read(texts: list[str], words: int = 20_000) -> Any:
    return read_topics_corpus(
        texts, load_embeddings(), None, (True, ()), Limits(words, 2, 0.5, 0), []
    )


def _shares(read: Any, own: Any, k: int, tuning: Tuning, epochs: int = 30) -> Any:
    mixer = learn(read.terms, read.counts, own, Request(k, [], 0.0, epochs, 0, tuning), None)
    return mixer.shares(read.counts, read.terms.weigh(read.counts), own)[0]


def _vocabulary() -> None:
    for words in (4000, 8000, 20_000):
        scores = []
        for data in map(sample, FILES):
            found = _shares(_read(data.texts, words), None, data.k, Tuning()).argmax(axis=1)
            scores.append(normalized_mutual_info_score(data.labels, found))
        print(f"{f'max_words={words}':18}", *(f"{x:.3f}" for x in scores), flush=True)


def main() -> None:
    _vocabulary()
    readings, (texts, truth) = {name: _read(sample(name).texts) for name in FILES}, spliced(0)
    mixed, variants = _read(texts), [("defaults", Tuning(), 30), ("n_epochs=0", Tuning(), 0)]
    variants += [
        (f"{n}={x}", Tuning()._replace(**{n: x}), 30) for n, xs in TRIED.items() for x in xs
    ]
    for label, tuning, epochs in variants:
        print(f"{label:18}", end="")
        for encoded in (False, True):
            scores = []
            for name, read in readings.items():
                data, own = sample(name), vectors(name) if encoded else None
                found = _shares(read, own, data.k, tuning, epochs).argmax(axis=1)
                scores.append(normalized_mutual_info_score(data.labels, found))
            print(*(f"{x:.3f}" for x in scores), f"mean {np.mean(scores):.3f} | ", end="")
        print(f"{share_error(_shares(mixed, None, 5, tuning, epochs), truth):.3f}", flush=True)


if __name__ == "__main__":
    main()

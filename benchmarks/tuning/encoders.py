"""What each value of `PhraseSettings` trades, and the ablation, on every second pair or fewer."""

import numpy as np

from otapps import StructuredWordMover
from otapps.text.distance._mover import pipeline_of
from otapps.text.distance._phrase_distance import PhraseDistance, PhraseSettings
from otapps.text.distance._protocol import RunOptions
from otapps.text.distance._syntax import SyntaxSettings

from ..text._pairs import pairs, wmt

TRIED = {
    "context_share": (0.25, 0.45),
    "static_share": (0, 0.6),
    "crossing_price": (0, 0.3),
    "unrelated_cost": (0.4, 0.9),
}


def main() -> None:
    sets = {"STS-B": pairs("stsb/dev-en.tsv").every(2), "SICK": pairs("sick/train.tsv").every(4)}
    sets |= {"PAWS": pairs("paws/dev.tsv.gz").every(8), "WMT17": wmt().every(2)}
    pipeline, run = pipeline_of(StructuredWordMover("minilm")), RunOptions(None)
    read = {name: pipeline.encode(data.a + data.b, None, run) for name, data in sets.items()}
    syntax = SyntaxSettings.from_settings(pipeline.describe())
    variants = {"defaults": (syntax, PhraseSettings())}
    for name, value in (("order", 0), ("ngram", 1), ("power", 1)):
        variants[f"{name}={value}"] = syntax._replace(**{name: value}), PhraseSettings()
    for name, values in TRIED.items():
        variants |= {
            f"{name}={x}": (syntax, PhraseSettings()._replace(**{name: x})) for x in values
        }
    print(f"{'':20}", *(f"{name:>6}" for name in sets))
    for label, (rules, blend) in variants.items():
        distance, scores = PhraseDistance(pipeline.distance.ground, rules, 1, blend), []
        for name, data in sets.items():
            i = np.arange(len(data.a))
            scores.append(
                data.score(distance.distances(read[name], i, read[name], i + len(i), run))
            )
        print(f"{label:20}", *(f"{score:.4f}" for score in scores), flush=True)


if __name__ == "__main__":
    main()

"""The movers with a transformer, beside the same model in sentence-transformers."""

import functools
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sentence_transformers import SentenceTransformer

from otapps import StructuredWordMover, WordMover
from otapps.text.distance import _alignment
from otapps.text.distance._mover import pipeline_of

from .._common import Row, race, speed_row, timed
from ._pairs import Pairs, english_against_german, pairs, wmt

MINILM = "sentence-transformers/all-MiniLM-L6-v2"
_MULTILINGUAL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"


def _cosine(model: Any, data: Pairs) -> Any:
    vectors = model.encode(data.a + data.b, normalize_embeddings=True)
    return 1 - (vectors[: len(data.a)] * vectors[len(data.a) :]).sum(axis=1)


def _quality(name: str, data: Pairs, mover: WordMover, model: Any, lead: float | None) -> Row:
    (ours, own_time), (peer, peer_time) = (
        (data.score(distances), seconds)
        for seconds, distances in (timed(mover.paired, data.a, data.b), timed(_cosine, model, data))
    )
    floor, least = ("0.78", 0.78) if lead is None else (f"{lead:+g}", peer + lead)
    result = f"{ours - peer:+.3f}, in {own_time / peer_time:.2f} of its time"
    return Row(name, f"{ours:.3f}", f"{peer:.3f}", result, floor, ours >= least)


def _mutual_nearest(words: list[Any]) -> Iterator[list[tuple[int, int]]]:
    for a, b in zip(words[::2], words[1::2], strict=True):
        cosines = a.vectors @ b.vectors.T
        back = cosines.argmax(axis=0)
        yield [(i, j) for i, j in enumerate(cosines.argmax(axis=1)) if back[j] == i]


def _alignments() -> Iterator[Row]:
    for name, source, file in (
        ("MTRef dev", "minilm", "mtref"),
        ("Wiki dev", "minilm", "wiki"),
        ("MTRef dev, static vectors", None, "mtref"),
    ):
        data, encoder = pairs(f"alignment/{file}-dev.tsv"), pipeline_of(WordMover(source)).encoder
        ours = data.f1(
            found.links for found in _alignment.align_pairs(encoder, data.tokens(), None)
        )
        encoding = _alignment.every_word(encoder, data.tokens(), None)
        words = [_alignment.token_words(encoding, k) for k in range(len(encoding.tokens))]
        peer = data.f1(_mutual_nearest(words))
        row = Row(
            f"`align`, F1 on {name}",
            f"{ours:.3f}",
            f"mutual nearest {peer:.3f}",
            f"{ours - peer:+.3f}",
        )
        yield (
            row._replace(floor="0.83, +0.02", met=ours >= max(0.83, peer + 0.02))
            if name == "MTRef dev"
            else row
        )


def _start_to_exit() -> Row:
    texts = ["The president greets the press", "Obama speaks to the media"]
    script = (
        f"from sentence_transformers import SentenceTransformer as S; m = S({MINILM!r}, "
        f"local_files_only=True); a, b = m.encode({texts}); print(m.similarity(a, b))"
    )
    commands = (
        [Path(sys.executable).with_name("otapps"), "distance", "--embeddings", "minilm", *texts],
        [sys.executable, "-c", script],
    )
    runs = [functools.partial(subprocess.run, c, check=True, capture_output=True) for c in commands]
    (ours, _), (peer, _) = race(runs, 3)
    return speed_row("`otapps distance --embeddings minilm`, start to exit", ours, peer, 5)


def quick() -> Iterator[Row]:
    mover, model = StructuredWordMover("minilm"), SentenceTransformer(MINILM)
    sts = pairs("stsb/dev-en.tsv")
    yield _quality("STS-B dev, Spearman", sts, mover, model, 0.005)
    yield _quality("SICK test", pairs("sick/test.tsv"), mover, model, -0.02)
    yield _quality("PAWS dev, AUC", pairs("paws/dev.tsv.gz"), mover, model, None)
    yield _start_to_exit()


def run() -> Iterator[Row]:
    yield from quick()
    mover, plain = StructuredWordMover("minilm"), WordMover("minilm")
    model, sts = SentenceTransformer(MINILM), pairs("stsb/dev-en.tsv")
    yield _quality("WMT17", wmt(), mover, model, 0.03)
    runs = [functools.partial(m.paired, sts.a, sts.b) for m in (mover, plain)]
    (ours, _), (own, distances), (peer, _) = race([*runs, lambda: _cosine(model, sts)], 3)
    yield speed_row("`paired` on STS-B dev, encoding included", ours, peer, 1)
    yield speed_row(
        f"The same for `WordMover`, which scores {sts.score(distances):.3f}", own, peer, 1
    )
    yield from _alignments()
    mover, model = StructuredWordMover("multilingual"), SentenceTransformer(_MULTILINGUAL)
    sets = {"German": pairs("stsb/dev-de.tsv"), "Chinese": pairs("stsb/dev-zh.tsv")}
    for name, data in (sets | {"English against German": english_against_german()}).items():
        yield _quality(f'`"multilingual"`, STS-B dev, {name}', data, mover, model, 0)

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
from otapps.text.distance._token_features import TokenFeatures

from .._common import Row, race, speed_row, timed
from ._pairs import Pairs, difflib_distances, english_against_german, pairs, wmt

MINILM = "sentence-transformers/all-MiniLM-L6-v2"
_MULTILINGUAL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"


def _cosine(model: Any, data: Pairs) -> Any:
    """Return the cosine distance between each pair's sentence vectors."""
    vectors = model.encode(data.a + data.b, normalize_embeddings=True)
    return 1 - (vectors[: len(data.a)] * vectors[len(data.a) :]).sum(axis=1)


def _quality(name: str, data: Pairs, mover: WordMover, model: Any, least_lead: float) -> Row:
    """Compare the mover's score on some pairs with that of the model's cosine."""
    ours = timed(mover.paired, data.a, data.b)
    peer = timed(_cosine, model, data)
    score = data.score(ours.result)
    peer_score = data.score(peer.result)
    result = f"{score - peer_score:+.3f}, in {ours.seconds / peer.seconds:.2f} of its time"
    row = Row(name, f"{score:.3f}", f"{peer_score:.3f}", result)
    return row.with_floor(f"{least_lead:+g}", score >= peer_score + least_lead)


def _paws(mover: WordMover, model: Any) -> Row:
    """Score PAWS against the cosine, and against difflib, which sees word order but no meaning."""
    data = pairs("paws/dev.tsv.gz")
    auc = data.score(mover.paired(data.a, data.b))
    cosine_auc = data.score(_cosine(model, data))
    difflib_auc = data.score(difflib_distances(data))
    best_peer = max(cosine_auc, difflib_auc)
    row = Row(
        "PAWS dev, AUC; a quarter was used for tuning",
        f"{auc:.3f}",
        f"cosine {cosine_auc:.3f}, difflib on words {difflib_auc:.3f}",
        f"{auc - best_peer:+.3f}",
    )
    return row.with_floor("0.78, and both", auc >= max(0.78, best_peer))


def _mutual_nearest_words(encoder: Any, data: Pairs) -> Iterator[list[tuple[int, int]]]:
    """Align each pair by linking the words that are each other's nearest, by cosine."""
    encoding = _alignment.encode_all_tokens(encoder, data.tokens(), None)
    texts = [TokenFeatures.from_encoding(encoding, i) for i in range(len(encoding.tokens))]
    for a, b in zip(texts[::2], texts[1::2], strict=True):
        cosines = a.vectors @ b.vectors.T
        nearest_in_a = cosines.argmax(axis=0)
        nearest_in_b = cosines.argmax(axis=1)
        yield [(i, j) for i, j in enumerate(nearest_in_b) if nearest_in_a[j] == i]


def _alignment_row(name: str, data: Pairs, embeddings: str | None, has_floor: bool = False) -> Row:
    """Compare the F1 of `align` with that of mutual nearest words, on the same vectors."""
    encoder = pipeline_of(WordMover(embeddings)).encoder
    alignments = _alignment.align_pairs(encoder, data.tokens(), None)
    ours = data.f1(alignment.links for alignment in alignments)
    peer = data.f1(_mutual_nearest_words(encoder, data))
    row = Row(
        f"`align`, F1 on {name}", f"{ours:.3f}", f"mutual nearest {peer:.3f}", f"{ours - peer:+.3f}"
    )
    if not has_floor:
        return row
    return row.with_floor("0.83, +0.02", ours >= max(0.83, peer + 0.02))


def _alignment_rows() -> Iterator[Row]:
    """Score word alignment with MiniLM and with the default vectors."""
    mtref = pairs("alignment/mtref-dev.tsv")
    yield _alignment_row("MTRef dev; half was used for tuning", mtref, "minilm", has_floor=True)
    yield _alignment_row("Wiki dev", pairs("alignment/wiki-dev.tsv"), "minilm")
    yield _alignment_row("MTRef dev, static vectors", mtref, None)


def _start_to_exit_row() -> Row:
    """Time a new process that compares two sentences, on each side."""
    texts = ["The president greets the press", "Obama speaks to the media"]
    peer_script = (
        "from sentence_transformers import SentenceTransformer\n"
        f"model = SentenceTransformer({MINILM!r}, local_files_only=True)\n"
        f"print(model.similarity(*model.encode({texts})))"
    )
    program = Path(sys.executable).with_name("otapps")
    our_command = [program, "distance", "--embeddings", "minilm", *texts]
    peer_command = [sys.executable, "-c", peer_script]
    execute = functools.partial(subprocess.run, check=True, capture_output=True)
    ours, peer = race([lambda: execute(our_command), lambda: execute(peer_command)], 3)
    work = "`otapps distance --embeddings minilm`, start to exit"
    return speed_row(work, ours.seconds, peer.seconds, 5)


def _speed_rows(structured_mover: WordMover, model: Any) -> Iterator[Row]:
    """Time both movers and the model's cosine on STS-B, from raw text."""
    data = pairs("stsb/dev-en.tsv")
    plain_mover = WordMover("minilm")
    methods = [
        lambda: structured_mover.paired(data.a, data.b),
        lambda: plain_mover.paired(data.a, data.b),
        lambda: _cosine(model, data),
    ]
    structured, plain, peer = race(methods, 3)
    yield speed_row("`paired` on STS-B dev, encoding included", structured.seconds, peer.seconds, 1)
    work = f"The same for `WordMover`, which scores {data.score(plain.result):.3f}"
    yield speed_row(work, plain.seconds, peer.seconds, 1)


def _multilingual_rows() -> Iterator[Row]:
    """Score the multilingual model on translations of STS-B."""
    mover = StructuredWordMover("multilingual")
    model = SentenceTransformer(_MULTILINGUAL)
    data_sets = {
        "German": pairs("stsb/dev-de.tsv"),
        "Chinese": pairs("stsb/dev-zh.tsv"),
        "English against German": english_against_german(),
    }
    for name, data in data_sets.items():
        yield _quality(f'`"multilingual"`, STS-B dev, {name}', data, mover, model, 0)


def quick() -> Iterator[Row]:
    """Score STS-B, SICK and PAWS with MiniLM, and time the command."""
    mover = StructuredWordMover("minilm")
    model = SentenceTransformer(MINILM)
    stsb = pairs("stsb/dev-en.tsv")
    yield _quality("STS-B dev, Spearman; used for tuning", stsb, mover, model, 0.005)
    yield _quality("SICK test", pairs("sick/test.tsv"), mover, model, -0.02)
    yield _paws(mover, model)
    yield _start_to_exit_row()


def run() -> Iterator[Row]:
    """Also measure WMT17, speed, word alignment and other languages."""
    yield from quick()
    mover = StructuredWordMover("minilm")
    model = SentenceTransformer(MINILM)
    yield _quality("WMT17; used for tuning", wmt(), mover, model, 0.03)
    yield from _speed_rows(mover, model)
    yield from _alignment_rows()
    yield from _multilingual_rows()

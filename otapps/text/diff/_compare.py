"""Two long texts, sentence by sentence."""

import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..._types import Document, Progress
from ..analysis._documents import as_document, document_text
from ..analysis._sentences import sentence_spans
from ..analysis._tokenizer import Tokenizer
from ..distance._alignment import cost_scale_of, link_settings_of
from ..distance._mover import WordMover, pipeline_of
from ..distance._token_features import TokenFeatures
from ..embeddings._base import traits_of
from ..embeddings.transformers._cache import WindowCache
from ..encoding._weighting import Norm
from ._changes import Change, Comparison
from ._linking import CONTEXTUAL, STATIC, Link, Linker, Matching, equal_sentences, in_order, singles
from ._words import Sentence, changed_words, names_in

_REMEMBERED = 64 << 20  # bytes of a model's output, so that most texts are read once
_PAIRS = 256  # whose words are held at a time


def compare(
    a: Document, b: Document, mover: WordMover | None = None, *, progress: Progress | None = None
) -> Comparison:
    """A diff by meaning: what became of each sentence of the old text `a` in the new text `b`.

    Parameters
    ----------
    a, b : document
        The old text and the new one.
    mover : WordMover, optional
        Its embeddings and its language are used. ``WordMover("minilm")`` follows freer rewording
        than the default does, and ``WordMover("multilingual")`` a translation.
    progress : callable, optional
        Called as ``progress(done, total)``.

    Returns
    -------
    Comparison
        One change for each sentence, kept ones included.

    Examples
    --------
    >>> old = "The rent is 900 euros a month. Pets are allowed. The flat has a balcony."
    >>> new = "The flat has a balcony. The monthly rent is 950 euros. Pets are not allowed."
    >>> print(compare(old, new))
    2 reworded, 1 moved
    <BLANKLINE>
    reworded (sentence 1 → 2); number: 900 → 950
      - The rent is [900] euros [a month].
      + The [monthly] rent is [950] euros.
    <BLANKLINE>
    reworded (sentence 2 → 3); negation added: not
      - Pets are allowed.
      + Pets are [not] allowed.
    <BLANKLINE>
    moved (sentence 3 → 1)
        The flat has a balcony.
    """
    if not isinstance(mover, WordMover | None):
        raise TypeError(
            f"mover is a {type(mover).__name__}. Pass a WordMover, as in WordMover(embeddings)."
        )
    texts = document_text(as_document(a, "a")), document_text(as_document(b, "b"))
    return Comparer(*texts, mover or WordMover(), progress).result()


class Comparer:
    """Only the sentences that have no equal in the other text are encoded."""

    def __init__(self, a: str, b: str, mover: WordMover, progress: Progress | None) -> None:
        self._texts, self._spans = (a, b), (sentence_spans(a), sentence_spans(b))
        self._n_jobs, self._encoder = mover.n_jobs, _reader(mover)
        self._plain = [
            [_plain(text[start:end]) for start, end in spans]
            for text, spans in zip(self._texts, self._spans, strict=True)
        ]
        old, new = self._plain
        self._equal = equal_sentences(old, new)
        self._rows = sorted(set(range(len(old))) - self._equal.keys())
        self._columns = sorted(set(range(len(new))) - set(self._equal.values()))
        changed = [old[i] for i in self._rows] + [new[j] for j in self._columns]
        self._bags = Norm().weigh(self._encoder.encode(changed, False, progress, mover.n_jobs)).bags

    def links(self, rule: Matching | None = None) -> list[Link]:
        contextual = traits_of(self._encoder.embeddings).contextual
        rule = rule or (CONTEXTUAL if contextual else STATIC)
        linker = Linker(self._bags, self._rows, self._columns, cost_scale_of(self._encoder), rule)
        return singles(self._equal) + linker.links(self._equal, *map(len, self._plain))

    def result(self) -> Comparison:
        steady, placed = in_order(links := self.links()), dict[tuple[int, int], Change]()
        reworded = [link for link in links if link[0].start not in self._equal]
        details = dict(zip(reworded, self._details(reworded), strict=True))
        for link in links:
            moved, sizes = link not in steady, tuple(map(len, link))
            kind = "moved" if moved else "reworded" if link in details else "kept"
            kind = "merged" if sizes[0] > 1 else "split" if sizes[1] > 1 else kind
            placed[link[1].start, -1] = self._change(
                kind, link, moved=moved, **details.get(link, {})
            )
        old, new = ({k for link in links for k in link[side]} for side in (0, 1))
        for j in set(range(len(self._plain[1]))) - new:
            placed[j, -1] = self._change("added", (range(0), range(j, j + 1)))
        last, after = -1, {link[0].start: link[1].start for link in steady}
        for i in range(len(self._plain[0])):
            last = after.get(i, last)
            if i not in old:
                placed[last, i] = self._change("removed", (range(i, i + 1), range(0)))
        return Comparison(
            changes=tuple(placed[key] for key in sorted(placed)),
            spans_a=tuple(self._spans[0]),
            spans_b=tuple(self._spans[1]),
            text_a=self._texts[0],
            text_b=self._texts[1],
        )

    def _written(self, link: Link) -> list[str]:
        return [
            text[spans[own[0]][0] : spans[own[-1]][1]] if own else ""
            for text, spans, own in zip(self._texts, self._spans, link, strict=True)
        ]

    def _change(self, kind: str, link: Link, **details: Any) -> Change:
        (old, new), (rows, columns) = self._written(link), map(tuple, link)
        return Change(kind=kind, old=old, new=new, sentences_a=rows, sentences_b=columns, **details)

    def _details(self, links: list[Link]) -> Iterator[dict[str, Any]]:
        encoder, names = self._encoder, names_in(s for side in self._plain for s in side)
        for start in range(0, len(links), _PAIRS):
            texts = [text for link in links[start : start + _PAIRS] for text in self._written(link)]
            encoding = encoder.encode(texts, True, None, self._n_jobs)
            sides = [
                Sentence(text, encoding.tokens[k].split, TokenFeatures.from_encoding(encoding, k))
                for k, text in enumerate(texts)
            ]
            for a, b in zip(sides[::2], sides[1::2], strict=True):
                found = changed_words(
                    a, b, cost_scale_of(encoder), link_settings_of(encoder), names
                )
                yield dict(zip(("words_a", "words_b", "flags"), found, strict=True))


def _reader(mover: WordMover) -> Any:
    """Its encoder, but one that drops no word and no sign: any of them may be what changed."""
    encoder: Any = pipeline_of(mover).encoder
    model = traits_of(encoder.embeddings).sentence_encoder
    return replace(
        encoder,
        embeddings=model.with_cache(WindowCache(_REMEMBERED))
        if model is not None
        else encoder.embeddings,
        tokenizer=Tokenizer(encoder.tokenizer.language, _Anything()),
        stop_words=frozenset(),
        unit_vectors=True,
    )


class _Anything:
    def __contains__(self, token: object) -> bool:
        return True


def _plain(sentence: str) -> str:
    return " ".join(unicodedata.normalize("NFC", sentence).split())

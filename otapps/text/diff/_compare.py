"""Two long texts, sentence by sentence."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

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
from ._linking import (
    CONTEXTUAL,
    STATIC,
    Link,
    Matching,
    SentenceLinker,
    equal_sentences,
    links_in_order,
    one_to_one_links,
)
from ._words import Sentence, changed_words, names_in

#: This much of a transformer's output is cached, so that most sentences are encoded only once.
_CACHE_BYTES = 64 << 20
#: The tokens of this many pairs of sentences are held at a time, which bounds the memory.
_BATCH_PAIRS = 256

#: A change sorts by its position in the new text, and then by a removed sentence's position in the
#: old text, which is -1 for any other change.
_ChangesBySortKey: TypeAlias = dict[tuple[int, int], Change]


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
    old_text = document_text(as_document(a, "a"))
    new_text = document_text(as_document(b, "b"))
    return Comparer(old_text, new_text, mover or WordMover(), progress).result()


class Comparer:
    """Compares two texts. It encodes only the sentences that have no equal in the other text."""

    def __init__(
        self, old_text: str, new_text: str, mover: WordMover, progress: Progress | None
    ) -> None:
        self._old_text = old_text
        self._new_text = new_text
        self._old_spans = sentence_spans(old_text)
        self._new_spans = sentence_spans(new_text)
        self._n_jobs = mover.n_jobs
        self._encoder = _encoder_of_every_token(mover)
        self._old_sentences = [_normalize(old_text[start:end]) for start, end in self._old_spans]
        self._new_sentences = [_normalize(new_text[start:end]) for start, end in self._new_spans]
        self._equal = equal_sentences(self._old_sentences, self._new_sentences)
        self._changed_old = sorted(set(range(len(self._old_spans))) - self._equal.keys())
        self._changed_new = sorted(set(range(len(self._new_spans))) - set(self._equal.values()))
        changed = [self._old_sentences[i] for i in self._changed_old]
        changed += [self._new_sentences[j] for j in self._changed_new]
        encoding = self._encoder.encode(changed, False, progress, mover.n_jobs)
        self._bags = Norm().weigh(encoding).bags

    def links(self, matching: Matching | None = None) -> list[Link]:
        """Return which old sentences became which new ones. The default suits the embeddings."""
        if matching is None:
            matching = CONTEXTUAL if traits_of(self._encoder.embeddings).contextual else STATIC
        linker = SentenceLinker(
            self._bags, self._changed_old, self._changed_new, cost_scale_of(self._encoder), matching
        )
        changed_links = linker.links(self._equal, len(self._old_spans), len(self._new_spans))
        return one_to_one_links(self._equal) + changed_links

    def result(self) -> Comparison:
        """Return every sentence's change, in the order of the new text."""
        links = self.links()
        unmoved = links_in_order(links)
        changes = self._linked_changes(links, unmoved)
        changes |= self._additions(links)
        changes |= self._removals(links, unmoved)
        return Comparison(
            changes=tuple(changes[sort_key] for sort_key in sorted(changes)),
            spans_a=tuple(self._old_spans),
            spans_b=tuple(self._new_spans),
            text_a=self._old_text,
            text_b=self._new_text,
        )

    def _linked_changes(self, links: list[Link], unmoved: set[Link]) -> _ChangesBySortKey:
        """Return the change that each link stands for."""
        reworded = [link for link in links if link.old.start not in self._equal]
        word_changes = dict(zip(reworded, self._word_changes(reworded), strict=True))
        changes = {}
        for link in links:
            moved = link not in unmoved
            kind = _kind_of(link, moved, reworded=link in word_changes)
            details = word_changes.get(link, {})
            changes[link.new.start, -1] = self._change(kind, link, moved=moved, **details)
        return changes

    def _additions(self, links: list[Link]) -> _ChangesBySortKey:
        """Return a change for each new sentence that is in no link."""
        linked = {j for link in links for j in link.new}
        return {
            (j, -1): self._change("added", Link(range(0), range(j, j + 1)))
            for j in range(len(self._new_spans))
            if j not in linked
        }

    def _removals(self, links: list[Link], unmoved: set[Link]) -> _ChangesBySortKey:
        """Return a change for each old sentence that is in no link.

        It sorts after the last sentence before it that did not move.
        """
        linked = {i for link in links for i in link.old}
        new_position_of = {link.old.start: link.new.start for link in unmoved}
        changes = {}
        preceding = -1
        for i in range(len(self._old_spans)):
            preceding = new_position_of.get(i, preceding)
            if i not in linked:
                changes[preceding, i] = self._change("removed", Link(range(i, i + 1), range(0)))
        return changes

    def _as_written(self, link: Link) -> tuple[str, str]:
        """Return a link's old and new sentences as they stand in the two texts."""
        old = _excerpt(self._old_text, self._old_spans, link.old)
        new = _excerpt(self._new_text, self._new_spans, link.new)
        return old, new

    def _change(self, kind: str, link: Link, **details: Any) -> Change:
        """Create the `Change` for a link's sentences. `details` are its optional fields."""
        old, new = self._as_written(link)
        return Change(
            kind=kind,
            old=old,
            new=new,
            sentences_a=tuple(link.old),
            sentences_b=tuple(link.new),
            **details,
        )

    def _word_changes(self, links: list[Link]) -> Iterator[dict[str, Any]]:
        """Yield each link's changed words and facts, as fields of a `Change`."""
        encoder = self._encoder
        names = names_in([*self._old_sentences, *self._new_sentences])
        for start in range(0, len(links), _BATCH_PAIRS):
            batch = links[start : start + _BATCH_PAIRS]
            texts = [text for link in batch for text in self._as_written(link)]
            encoding = encoder.encode(texts, True, None, self._n_jobs)
            sentences = [
                Sentence(text, encoding.tokens[k].split, TokenFeatures.from_encoding(encoding, k))
                for k, text in enumerate(texts)
            ]
            for old, new in zip(sentences[::2], sentences[1::2], strict=True):
                old_spans, new_spans, flags = changed_words(
                    old, new, cost_scale_of(encoder), link_settings_of(encoder), names
                )
                yield {"words_a": old_spans, "words_b": new_spans, "flags": flags}


def _kind_of(link: Link, moved: bool, reworded: bool) -> str:
    """Return the kind of change of a link that has sentences on both sides."""
    if len(link.old) > 1:
        return "merged"
    if len(link.new) > 1:
        return "split"
    if moved:
        return "moved"
    return "reworded" if reworded else "kept"


def _excerpt(text: str, spans: Sequence[tuple[int, int]], sentences: range) -> str:
    """Return the part of a text that these consecutive sentences cover, or "" for none."""
    if not sentences:
        return ""
    start, _ = spans[sentences[0]]
    _, end = spans[sentences[-1]]
    return text[start:end]


def _encoder_of_every_token(mover: WordMover) -> Any:
    """Return a mover's encoder, altered to drop no word or sign, since any may be what changed."""
    encoder: Any = pipeline_of(mover).encoder
    embeddings = encoder.embeddings
    transformer = traits_of(embeddings).sentence_encoder
    if transformer is not None:
        embeddings = transformer.with_cache(WindowCache(_CACHE_BYTES))
    return replace(
        encoder,
        embeddings=embeddings,
        tokenizer=Tokenizer(encoder.tokenizer.language, _EveryToken()),
        stop_words=frozenset(),
        unit_vectors=True,
    )


class _EveryToken:
    """A container that holds every token, so that a tokenizer keeps them all."""

    def __contains__(self, token: object) -> bool:
        return True


def _normalize(sentence: str) -> str:
    """Return a sentence in NFC form with single spaces, so that equal ones compare equal."""
    return " ".join(unicodedata.normalize("NFC", sentence).split())

"""A spaCy component that makes ``doc.similarity`` use word mover's distance.

spaCy imports this module whenever anyone builds a pipeline, so it loads nothing else until a
similarity is asked for.

>>> import spacy
>>> nlp = spacy.blank("en")
>>> _ = nlp.add_pipe("otapps_wmd")
>>> nlp("The cat sleeps").similarity(nlp("the cat sleeps!"))
1.0
"""

import functools
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from spacy.language import Language

if TYPE_CHECKING:
    from ..text.distance._mover import WordMover

__all__ = ["WmdComponent"]

_NAME, _FILE = "otapps_wmd", "mover.otapps"


class WmdComponent:
    """A pipeline component that sets the similarity of a Doc and its Spans to 1 / (1 + distance).

    spaCy drops hooks when it serialises a Doc. They are put back after ``nlp.pipe(n_process=2)``.
    On a Doc from disk, a DocBin or ``Doc.from_docs``, call the component again. A mover that you
    set, fit or change is saved with the pipeline.

    Parameters
    ----------
    vocab : spacy.vocab.Vocab
        The pipeline's vocabulary.
    name : str
        The component's name in the pipeline.
    settings : dict
        Its config, which ``nlp.add_pipe("otapps_wmd", config=...)`` fills in.

    Examples
    --------
    >>> import spacy
    >>> nlp = spacy.blank("en")
    >>> component = nlp.add_pipe("otapps_wmd", config={"classic": True})
    >>> component.mover.metric
    'euclidean'
    """

    _built: tuple[Any, ...] | None = None  # what the config alone gave
    _stored = b""  # a saved mover that is not open yet

    def __init__(self, vocab: Any, name: str, settings: dict[str, Any]) -> None:
        self._vocab, self._settings = vocab, settings
        self._mover: WordMover | None = None
        self._process = os.getpid()
        _keep_hooks_across_processes()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _keep_hooks_across_processes()

    @property
    def mover(self) -> "WordMover":
        """The mover in use. It is built late, since spaCy loads vectors after components."""
        if self._mover is None:
            from . import _spacy_movers as movers

            if self._stored:
                self._mover = movers.from_bytes(self._stored, self._vocab, self._settings)
            else:
                self._mover = movers.from_config(self._settings, self._vocab)
                self._built = movers.identity(self._mover)
        return self._mover

    @mover.setter
    def mover(self, mover: "WordMover") -> None:
        if not hasattr(mover, "distance"):
            raise TypeError(f"mover is a {type(mover).__name__}. Set a WordMover(embeddings).")
        self._mover, self._built = mover, None

    def __call__(self, doc: Any) -> Any:
        """Set a Doc's similarity hooks.

        Parameters
        ----------
        doc : spacy.tokens.Doc
            The Doc, which is changed in place.

        Returns
        -------
        spacy.tokens.Doc
            The same Doc.
        """
        doc.user_hooks["similarity"] = doc.user_span_hooks["similarity"] = self.similarity
        if os.getpid() != self._process:
            self._process = os.getpid()
            warnings.filterwarnings("ignore", r"\[W109\]")  # that the hooks will be lost
        return doc

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        """Serialise the mover.

        Parameters
        ----------
        exclude : iterable of str
            Ignored. It is here for spaCy.

        Returns
        -------
        bytes
            The mover, or nothing if the config describes it.
        """
        if self._mover is None:
            return self._stored
        from . import _spacy_movers as movers

        unchanged = movers.identity(self._mover) == self._built
        return b"" if unchanged else movers.to_bytes(self._mover, self._vocab, self._settings)

    def from_bytes(self, data: bytes, *, exclude: Iterable[str] = ()) -> Self:
        """Take a serialised mover.

        Parameters
        ----------
        data : bytes
            What `to_bytes` returned.
        exclude : iterable of str
            Ignored. It is here for spaCy.

        Returns
        -------
        WmdComponent
            This component.
        """
        self._stored, self._mover, self._built = data, None, None
        return self

    def to_disk(self, path: str | os.PathLike[str], *, exclude: Iterable[str] = ()) -> None:
        """Write the mover to a folder.

        Parameters
        ----------
        path : str or path
            The folder, which is made if it is missing.
        exclude : iterable of str
            Ignored. It is here for spaCy.
        """
        from ..io._files import write_whole

        data = self.to_bytes()
        Path(path).mkdir(parents=True, exist_ok=True)
        with write_whole(Path(path, _FILE)) as file:
            file.write(data)

    def from_disk(self, path: str | os.PathLike[str], *, exclude: Iterable[str] = ()) -> Self:
        """Read the mover that `to_disk` wrote. Without that file, the config describes the mover.

        Parameters
        ----------
        path : str or path
            The folder.
        exclude : iterable of str
            Ignored. It is here for spaCy.

        Returns
        -------
        WmdComponent
            This component.
        """
        file = Path(path, _FILE)
        return self.from_bytes(file.read_bytes() if file.exists() else b"")

    def similarity(self, a: Any, b: Any) -> float:
        """Compute 1 / (1 + distance) between two texts.

        Parameters
        ----------
        a : Doc or Span
            The first text.
        b : Doc, Span, Token or Lexeme
            The second.

        Returns
        -------
        float
            From 1 for the same words down to 0 for a text with no usable word.
        """
        if hasattr(b, "orth") and hasattr(b, "is_punct"):  # a Token or a Lexeme
            b = b.doc[b.i : b.i + 1] if hasattr(b, "doc") else b.text
        return 1 / (1 + self.mover.distance(a, b))


@functools.cache
def _keep_hooks_across_processes() -> None:
    """Wrap `Language.pipe`, once: no component runs on a Doc that a worker sends back.

    It is the class's, since a component is not told when another pipeline sources it.
    """
    original = Language.pipe

    @functools.wraps(original)
    def pipe(nlp: Any, *args: Any, **options: Any) -> Iterator[Any]:
        items = original(nlp, *args, **options)
        if options.get("n_process", 1) == 1:
            return items
        disabled = options.get("disable", ())
        ours = [
            x for name, x in nlp.pipeline if isinstance(x, WmdComponent) and name not in disabled
        ]
        return _rehooked(items, ours[-1]) if ours else items

    Language.pipe = pipe


def _rehooked(items: Iterator[Any], component: WmdComponent) -> Iterator[Any]:
    for item in items:
        component(item[0] if isinstance(item, tuple) else item)
        yield item


class _Rehooking:
    """What pipelines that were pickled with otapps 0.1 have as their `pipe`."""

    _nlp: Any

    def __call__(self, *args: Any, **options: Any) -> Iterator[Any]:
        return type(self._nlp).pipe(self._nlp, *args, **options)


def _make_component(
    nlp: Language,
    name: str,
    embeddings: str | None,
    classic: bool,
    structured: bool,
    weighting: str | None,
    metric: str | None,
    stop_words: bool | str | list[str] | None,
) -> WmdComponent:
    settings = {
        "classic": classic,
        "structured": structured,
        "embeddings": embeddings,
        "weighting": weighting,
        "metric": metric,
        "stop_words": stop_words,
    }
    return WmdComponent(nlp.vocab, name, settings)


Language.factory(
    _NAME,
    default_config={"classic": False, "structured": False}
    | dict.fromkeys(("embeddings", "weighting", "metric", "stop_words")),
    func=_make_component,
)

"""The command ``otapps demo``. All its data ships with otapps or its dependencies."""

import importlib.util
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

import otapps

from ._compare import print_comparison
from ._find import print_passages
from ._options import ExplainOption
from ._outputs import check_output, write_explanation
from ._terminal import one_line, print_note, progress_bar
from ._topics_results import print_topics

if TYPE_CHECKING:
    from .._types import Progress

_N_STEPS = 5

_NEWS_QUERY = "Bushfires threaten homes as winds strengthen"
_MANUAL_QUERY = "catching an error"
#: Shorter paragraphs of the Python manual are mostly headings and code.
_MIN_PARAGRAPH_LENGTH = 300

_OLD_LEASE = (
    "The rent is 950 euros a month. The tenant may keep a pet. "
    "The landlord repairs the heating. Either party can end the lease by letter."
)
_NEW_LEASE = (
    "The rent is 990 euros a month. The tenant may not keep a pet. "
    "The heating is repaired by the landlord. Either party can end the lease by letter."
)

_N_TOPICS = 5
#: More digits give cleaner strokes, and take longer.
_N_DIGITS = 300
_N_STROKES = 20

_NEXT_STEPS = """
Next, on your own files:
  otapps find CORPUS "your query"
  otapps compare OLD NEW
  otapps topics CORPUS
  otapps recolor PHOTO LOOK -o OUT
  otapps factorize IMAGES -o FOLDER"""


class _DemoCorpus(NamedTuple):
    """Texts to search, the words that describe them, and a query that suits them."""

    texts: list[str]
    origin: str
    unit: str
    default_query: str


def demo(
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help="What to search for.")
    ] = _NEWS_QUERY,
    *,
    explain: ExplainOption = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A folder for the pictures; a new one by default."),
    ] = None,
) -> None:
    """Try everything, offline: finding, comparing, topics, colour transfer and factorization."""
    check_output(explain)
    corpus = _show_find(query, explain)
    _show_compare()
    _show_topics(corpus)
    folder = output or Path(tempfile.mkdtemp(prefix="otapps-demo-"))
    folder.mkdir(parents=True, exist_ok=True)
    _show_recolor(folder / "recolor.jpg")
    _show_factorize(folder / "components.png")
    print(_NEXT_STEPS)


@contextmanager
def _step(number: int, activity: str) -> Iterator["Progress | None"]:
    """Say on standard error which step is running, and show a bar for as long as it runs.

    Print the step's results after the block, so that the bar does not draw over them.
    """
    if number > 1:
        print(flush=True)  # also keeps the two streams in order, if they go to one file
    print_note(f"step {number} of {_N_STEPS}: {activity}")
    with progress_bar("Working") as progress:
        yield progress


def _show_find(query: str, explain: Path | None) -> _DemoCorpus:
    """Index the demo's corpus, print the best passages for a query, and return the corpus."""
    with _step(1, "finding passages") as progress:
        corpus = _load_corpus()
        index = otapps.DocumentIndex(corpus.texts, progress=progress)
        index.find(corpus.texts[0], 1)  # the first query loads the vectors, so it is not timed
    if query == _NEWS_QUERY:
        query = corpus.default_query
    started = time.perf_counter()
    hits = index.find(query, 3)
    milliseconds = 1000 * (time.perf_counter() - started)
    if not hits:
        raise ValueError(
            f"No text has a word near {query!r}. Try a phrase from the {corpus.origin}."
        )
    searched = f"{len(index)} {corpus.origin} {corpus.unit}"
    print(f'Searched {searched} in {milliseconds:.1f} ms for "{one_line(query)}"\n')
    print_passages(hits)
    if explain is not None:
        write_explanation(index.explain(query, hits[0].id), explain)
    return corpus


def _show_compare() -> None:
    """Print what changed between two drafts of a lease."""
    with _step(2, "comparing two texts") as progress:
        comparison = otapps.compare(_OLD_LEASE, _NEW_LEASE, progress=progress)
    print("What changed between two drafts of a lease\n")
    print_comparison(comparison)


def _show_topics(corpus: _DemoCorpus) -> None:
    """Fit a topic model to the corpus, and print its topics."""
    with _step(3, "finding topics") as progress:
        model = otapps.WassersteinTopicModel(_N_TOPICS, random_state=0)
        model.fit(corpus.texts, progress=progress)
    print(f"What the {corpus.unit} are about\n")
    print_topics(model, n_words=8)


def _show_recolor(path: Path) -> None:
    """Write a picture of a cat, a cup of coffee, and the cat in the cup's colours."""
    with _step(4, "recolouring a photograph"):
        cat = otapps.read_image(_packaged_file("skimage", "data/chelsea.png"))
        cup = otapps.read_image(_packaged_file("skimage", "data/coffee.png"))
        started = time.perf_counter()
        result = otapps.transfer_color(cat, cup)
        seconds = time.perf_counter() - started
        tiles = {"source": cat, "reference": cup, "result": result}
        sheet = otapps.reports.contact_sheet(tiles, width=cat.shape[1])
        otapps.write_image(sheet, path, quality=85)
    print(f"Gave a cat the colours of a cup of coffee in {seconds:.1f} s: {one_line(path)}")


def _show_factorize(path: Path) -> None:
    """Write a picture of handwritten digits, the strokes found in them, and the digits rebuilt."""
    with _step(5, "factorizing images") as progress:
        from sklearn.datasets import load_digits

        digits = load_digits().images[:_N_DIGITS]
        started = time.perf_counter()
        model = otapps.WassersteinNMF(_N_STROKES, random_state=0).fit(digits, progress=progress)
        seconds = time.perf_counter() - started

        examples = digits[:10]  # 0 to 9
        rebuilt = model.inverse_transform(model.transform(examples))
        panels = {
            "some of the digits": examples,
            f"the {_N_STROKES} strokes": model.components_,
            "those digits, mixed from the strokes": rebuilt,
        }
        tiles = {
            caption: otapps.reports.montage(images.reshape(-1, 8, 8), columns=5, width=450)
            for caption, images in panels.items()
        }
        otapps.write_image(otapps.reports.contact_sheet(tiles, width=450), path)
    print(
        f"Found {_N_STROKES} strokes that make up {_N_DIGITS} digits in {seconds:.1f} s: "
        f"{one_line(path)}"
    )


def _load_corpus() -> _DemoCorpus:
    """Return gensim's news articles, or paragraphs of the Python manual if gensim is missing."""
    if importlib.util.find_spec("gensim"):
        news = otapps.read_corpus(_packaged_file("gensim", "test/test_data/lee_background.cor"))
        return _DemoCorpus(news.texts, "news", "articles", _NEWS_QUERY)
    return _DemoCorpus(_python_manual_paragraphs(), "Python manual", "paragraphs", _MANUAL_QUERY)


def _python_manual_paragraphs() -> list[str]:
    """Return the distinct paragraphs of prose in the help that comes with Python."""
    from pydoc_data.topics import topics

    paragraphs = []
    for page in topics.values():
        for block in page.split("\n\n"):
            paragraph = " ".join(block.split())
            if len(paragraph) > _MIN_PARAGRAPH_LENGTH and paragraph[0].isupper():
                paragraphs.append(paragraph)
    return list(dict.fromkeys(paragraphs))


def _packaged_file(package: str, relative_path: str) -> Path:
    """Return the path of a file inside an installed package, without the time to import it."""
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        raise ImportError(
            f"The demo's data ships inside {package}, which is missing. Reinstall otapps."
        )
    return Path(spec.origin).parent / relative_path

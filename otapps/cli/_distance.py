"""``otapps distance``"""

import dataclasses
import math
import os
from typing import Annotated

import typer

from ._options import AsJson, MoverOptions, Page
from ._sources import build_mover, check_output, write_page
from ._terminal import note, print_json


def distance(
    a: Annotated[str, typer.Argument(metavar="TEXT", help="The first text.")],
    b: Annotated[str, typer.Argument(metavar="OTHER", help="The second text.")],
    *,
    files: Annotated[
        bool, typer.Option("--files", help="TEXT and OTHER name files to read.")
    ] = False,
    encoding: Annotated[
        str | None, typer.Option(help="Of those files; detected by default.")
    ] = None,
    page: Page = None,
    as_json: AsJson = False,
    options: MoverOptions,
) -> None:
    """Print the word mover's distance between two texts: 0 if they are the same."""
    check_output(page, options.embeddings, *([a, b] if files else []))
    if options.weighting == "idf":
        raise ValueError("--weighting idf needs a corpus, and two texts are none. Leave it out.")
    if files:
        from ..io._read_corpus import read_text

        a, b = read_text(a, encoding), read_text(b, encoding)
    elif os.path.isfile(a) or os.path.isfile(b):
        note("warning: a file's name is being compared as a text. To compare files, add --files.")

    mover = build_mover(options)
    if page is None and not as_json:
        print(f"{mover.distance(a, b):.6f}")
        return
    explanation = mover.explain(a, b)
    if page is not None:
        write_page(explanation, page)
    if as_json:
        print_json(
            {
                "distance": explanation.distance if explanation.distance < math.inf else None,
                "context_share": explanation.context_share,
                "context_cost": explanation.context_cost,
                "flows": [dataclasses.asdict(flow) for flow in explanation.flows],
                "dropped_a": explanation.dropped_a,
                "dropped_b": explanation.dropped_b,
            }
        )
    else:
        print(f"{explanation.distance:.6f}")

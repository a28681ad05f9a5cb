"""Write the pages of the API reference, which Sphinx fills from the docstrings."""

import ast
from collections.abc import Iterator
from pathlib import Path

_ROOT = Path(__file__).parents[1]
#: Each page's title, and the modules or folders whose public names it holds, in order.
_PAGES = {
    "Documents": "text.index._index text.retrieval text.index io._read_corpus io._corpus",
    "Distances": "text.distance._mover text.distance text.diff._compare text.diff _messages",
    "Embeddings": "text.embeddings",
    "Topics": "topics",
    "Colour": "color._estimator color io",
    "Factorization and adaptation": "decomposition._nmf decomposition adaptation",
    "Reports": "reports",
    "Integrations": "integrations",
    "Exact transport": "solvers._choice solvers.exact solvers._transport solvers._stack costs",
    "Entropic transport": "solvers.entropic._sinkhorn solvers.entropic solvers.derivatives",
    "Structured transport": "solvers.structured submodular._group submodular",
    "Sampling solvers": "solvers.gibbs._gibbs solvers.gibbs solvers.stochastic",
    "Arrays and the runtime": "clouds retrieval _",
}
#: Members that a class inherits from these are left out.
_FOREIGN_BASES = (
    "BaseEstimator, _MetadataRequester, _SetOutputMixin, BaseException, tuple, SaveLoad"
)


def write_api_pages(folder: Path) -> None:
    """Write one page for each subject. Raise LookupError if a public name fits none."""
    folder.mkdir()
    unplaced = dict(_public_names())
    for number, (title, prefixes) in enumerate(_PAGES.items()):
        blocks = [f"{title}\n{'=' * len(title)}\n"]
        for prefix in prefixes.split():
            names = [name for name, module in unplaced.items() if module.startswith(prefix)]
            for name in names:
                blocks.append(_directive(name))
                del unplaced[name]
        page = folder / f"{number:02}-{title.lower().replace(' ', '-')}.rst"
        page.write_text("\n".join(blocks), "utf-8")
    if unplaced:
        raise LookupError(f"No page of the API reference holds {', '.join(unplaced)}.")


def _directive(name: str) -> str:
    """Return the autodoc directive for a function, or for a class, whose name has a capital."""
    if name.rpartition(".")[2][0].islower():
        return f".. autofunction:: {name}\n"
    return (
        f".. autoclass:: {name}\n"
        "   :members:\n"
        "   :special-members: __call__\n"
        f"   :inherited-members: {_FOREIGN_BASES}\n"
        "   :exclude-members: set_fit_request, set_score_request, set_transform_request,\n"
        "      set_inverse_transform_request, set_predict_request, set_predict_proba_request\n"
    )


def _public_names() -> Iterator[tuple[str, str]]:
    """Yield each public name, and its module within the package. No optional library is loaded."""
    for package in ("otapps", "otapps.reports", "otapps_core"):
        stub = _ROOT / package.replace(".", "/") / "__init__.pyi"
        for node in ast.parse(stub.read_text("utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.module:
                module = f"{package}.{node.module}".partition(".")[2]
                for alias in node.names:
                    yield f"{package}.{alias.name}", module
    for path in sorted(_ROOT.glob("otapps/integrations/[a-z]*.py")):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
                for name in ast.literal_eval(node.value):
                    yield f"otapps.integrations.{path.stem}.{name}", "integrations"

"""Print one table of benchmarks and their floors: ``python -m benchmarks [--quick] [NAME ...]``.

Each part is a module whose ``run`` function yields rows. If it also has a ``quick`` function,
that yields only the rows which the README quotes. The exit status is 1 if a floor is missed.
"""

import importlib
import platform
import sys
from collections.abc import Iterable
from importlib.metadata import version

from otapps_core import runtime_info

from ._common import Row

#: The module of each part, by the name that the command line takes.
PARTS = {
    "find": "text.find",
    "find_speed": "text.find_speed",
    "encoders": "text.encoders",
    "find_encoders": "text.find_encoders",
    "csfcube": "text.csfcube",
    "compare": "text.compare",
    "duplicates": "text.duplicates",
    "exact": "solvers.exact",
    "exact_large": "solvers.exact_large",
    "exact_dimensions": "solvers.exact_dimensions",
    "sweep": "solvers.sweep",
    "relaxed": "solvers.relaxed",
    "small": "solvers.small",
    "pairwise": "text.pairwise",
    "search": "text.search",
    "scale": "text.scale",
    "quality": "text.quality",
    "startup": "text.startup",
    "sinkhorn": "solvers.sinkhorn",
    "gradients": "solvers.gradients",
    "topics": "topics.quality",
    "topics_scale": "topics.scale",
    "structured": "solvers.structured",
    "sentences": "text.sentences",
    "adaptation": "images.adaptation",
    "colour": "images.color",
    "colour_quality": "images.color_quality",
    "colour_regions": "images.color_regions",
    "gibbs": "solvers.gibbs",
    "nmf": "images.nmf",
    "nmf_faces": "images.nmf_faces",
    "nmf_shifted": "images.nmf_shifted",
    "stochastic": "solvers.stochastic",
    "large": "text.large",
    "cluster": "text.cluster",
    "tenfold": "tenfold",
    "roofline": "solvers.roofline",
}
#: The parts that ``--quick`` runs.
QUICK_PARTS = (
    "find",
    "find_speed",
    "search",
    "pairwise",
    "csfcube",
    "encoders",
    "topics",
    "colour_quality",
    "colour_regions",
    "colour",
    "exact",
    "exact_large",
    "exact_dimensions",
    "sweep",
    "small",
    "relaxed",
    "sinkhorn",
)
_VERDICTS = {True: "yes", False: "NO", None: ""}


def _print_header() -> None:
    """Print the machine, the versions of the main peers, and the head of the table."""
    info = runtime_info()
    peers = ", ".join(f"{name} {version(name)}" for name in ("numpy", "POT", "gensim", "bm25s"))
    print(f"{info.cpu_path}, {info.n_cpus} CPUs, Python {platform.python_version()}, {peers}\n")
    print("| Work | otapps | Peer | Result | Floor | Met |")
    print("| --- | --- | --- | --- | --- | --- |")


def _run_part(name: str, quick: bool) -> Iterable[Row]:
    """Import one part and return its rows."""
    module = importlib.import_module(f"benchmarks.{PARTS[name]}")
    run = getattr(module, "quick", module.run) if quick else module.run
    rows: Iterable[Row] = run()
    return rows


def main() -> None:
    """Run the parts that the command line names, or all of them."""
    quick = "--quick" in sys.argv
    known = list(QUICK_PARTS if quick else PARTS)
    names = [name for name in sys.argv[1:] if name != "--quick"] or known
    for name in names:
        if name not in known:
            sys.exit(f"No benchmark is named {name!r}. Choose among: {', '.join(known)}")

    _print_header()
    missed_a_floor = False
    for name in names:
        for row in _run_part(name, quick):
            cells = [row.work, row.ours, row.peer, row.result, row.floor, _VERDICTS[row.met]]
            print("|", " | ".join(cells), "|", flush=True)
            if _VERDICTS[row.met] == "NO":
                missed_a_floor = True
    sys.exit(1 if missed_a_floor else 0)


if __name__ == "__main__":
    main()

"""What importing costs, which way imports point, and that the manual's examples run."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import otapps
import otapps_core

ROOT = Path(__file__).parents[1]


def test_heavy_libraries_load_on_first_use():
    code = (
        "import sys, otapps; print('numpy' in sys.modules);"
        "otapps.WordMover; print('numpy.random' in sys.modules);"
        "otapps.DocumentIndex(['a cat']).search('dog');"
        "print({'scipy', 'sklearn', 'gensim', 'spacy', 'wordllama', 'ot'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout.split() == ["False", "False", "set()"], result.stderr


@pytest.mark.parametrize("package", [otapps, otapps.reports, otapps_core])
def test_every_public_name_resolves_and_has_an_example(package):
    assert [n for n in package.__all__ if ">>>" not in getattr(package, n).__doc__] == []


def test_applications_reach_the_core_through_its_public_names_only():
    used = set()
    for path in (ROOT / "otapps").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("otapps_core"):
                used |= {f"{node.module}.{alias.name}" for alias in node.names}
    assert used
    public = {f"otapps_core.{name}" for name in otapps_core.__all__}
    modules = r"otapps_core\.(checks|imaging|pickling|sequences)\.[A-Za-z]\w*"
    assert {name for name in used - public if not re.fullmatch(modules, name)} == set()


def private_names(tree):
    """Those that a module defines, and those that it uses on another's object or imports."""
    defined, used = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            if ast.unparse(node.value) not in ("self", "cls", "super()"):
                used.add(node.attr)
            elif isinstance(node.ctx, ast.Store):
                defined.add(node.attr)
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
            used.add(str(getattr(node.args[1], "value", "")))
    return defined, {name for name in used if re.fullmatch(r"_[A-Za-z]\w*", name)}


def test_no_package_touches_the_private_attributes_of_anothers_objects():
    # NamedTuple's and the standard library's are documented; NumPy has no other way to that one.
    foreign = {"_replace", "_asdict", "_fields", "_make", "_getframe", "_bit_generator"}
    found = {}
    for package in (*ROOT.glob("otapps/**/__init__.py"), *ROOT.glob("otapps_core/**/__init__.py")):
        paths = package.parent.glob("*.py")
        modules = {p: private_names(ast.parse(p.read_text(encoding="utf-8"))) for p in paths}
        own = foreign.union(*(defined for defined, _ in modules.values()))
        found |= {path.name: used - own for path, (_, used) in modules.items() if used - own}
    assert found == {}


def test_that_check_sees_a_private_attribute():
    code = "def f(self, mover):\n self._own = mover._encoder, getattr(mover, '_syntax')"
    assert private_names(ast.parse(code)) == ({"f", "_own"}, {"_encoder", "_syntax"})


@pytest.mark.parametrize(
    "layers",
    [
        "otapps: cli > integrations reports > topics adaptation > decomposition color text > io",
        "otapps/text: index diff > distance retrieval > encoding > embeddings > analysis",
        "otapps_core: solvers clouds retrieval imaging > submodular > costs > kernels",
    ],
)
def test_imports_point_one_way(layers):
    package, order = layers.split(": ")
    depth = {name: k for k, layer in enumerate(order.split(" > ")) for name in layer.split()}
    upward = set()
    for path in (ROOT / package).glob("*/**/*.py"):
        parts = path.relative_to(ROOT / package).parts
        if parts[0] == "_compat":  # which builds today's objects, as late as it can
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module:
                target = node.module.partition(".")[0]
                if target != parts[0] and depth.get(target, 99) <= depth[parts[0]]:
                    upward.add((path.name, node.module))
    assert upward == set()


def source_trees():
    """Return the syntax tree of each source file, by its path from the root."""
    paths = (*ROOT.glob("otapps/**/*.py"), *ROOT.glob("otapps_core/**/*.py"))
    return {path.relative_to(ROOT): ast.parse(path.read_text(encoding="utf-8")) for path in paths}


def imported_files(path, tree):
    """Yield the files that a module imports by a relative name, in its functions too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            yield module.with_suffix(".py")
            yield from (module / f"{alias.name}.py" for alias in node.names)
            if node.module:
                yield module / "__init__.py"


def test_no_imports_form_a_circle():
    imports = {path: set(imported_files(path, tree)) for path, tree in source_trees().items()}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # raises, naming a circle
    archive = order.index(Path("otapps/io/_archive.py"))
    assert order.index(Path("otapps/io/_files.py")) < archive


def test_only_the_embeddings_own_packages_ask_for_their_class():
    asking = set()
    for path, tree in source_trees().items():
        calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
        checks = (call for call in calls if ast.unparse(call.func) == "isinstance")
        if any(re.search("Embeddings|Transformer", ast.unparse(call.args[1])) for call in checks):
            asking.add(path.parts[:3])
    assert asking
    assert asking <= {("otapps", "text", "embeddings"), ("otapps", "text", "encoding")}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))], ids=lambda page: page.name
)
def test_links_resolve(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()

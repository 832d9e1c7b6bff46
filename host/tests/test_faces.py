"""A package is used through its faces: its public names, and its `_internal.py`."""

import ast

from outside import ROOT

SOURCES = {
    ".".join(path.relative_to(package.parent).with_suffix("").parts): path
    for package in (ROOT / "host" / "wearmeter", ROOT / "codegen" / "wearmeter_codegen")
    for path in package.rglob("*.py")
}
TREES = {module: ast.parse(path.read_text(encoding="utf-8")) for module, path in SOURCES.items()}


def imported(tree):
    """The dotted name of all that a file imports from the project, inside functions too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (prefix + alias.name for alias in node.names)
            yield from (name for name in names if name.startswith("wearmeter"))


def reaches_in(importer, name):
    parts = name.split(".")
    for depth, part in enumerate(parts):
        if part.startswith("_") and not part.endswith("__"):
            owner = ".".join(parts[:depth])
            package = owner.rpartition(".")[0] if owner in SOURCES else owner
            return part != "_internal" and not importer.startswith(f"{package}.")
    return False


def test_the_rule():
    assert reaches_in("wearmeter.cli.life", "wearmeter.analysis._outlook.completed")
    assert reaches_in("wearmeter.cli.life", "wearmeter.project.laws._LAWS")
    assert reaches_in("wearmeter.io.__init__", "wearmeter.io.tables._table.Table")
    assert not reaches_in("wearmeter.cli.life", "wearmeter.project._internal._LAWS")
    assert not reaches_in("wearmeter.io.tables._table", "wearmeter.io._units.find_unit")


def test_no_import_reaches_into_another_package():
    imports = [(module, name) for module, tree in TREES.items() for name in imported(tree)]
    assert len(imports) > 1000
    assert [each for each in imports if reaches_in(*each)] == [], "Import it from the package's _internal.py"


def test_a_private_face_offers_only_what_is_used():
    used = {name for tree in TREES.values() for name in imported(tree)}
    faces = [module for module in TREES if module.endswith("._internal")]
    offered = {f"{face}.{name.rpartition('.')[2]}" for face in faces for name in imported(TREES[face])}
    assert offered - used == set()

"""The shape that keeps the package readable. Which package may import which is in pyproject.toml."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

from tests.support import ROOT

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
    for path in (ROOT / "advisor").rglob("*.py")
}


def test_no_two_classes_share_a_name():
    names = Counter(node.name for tree in MODULES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_folder_has_more_than_fifteen_modules():
    sizes = Counter(path.parent for path in (ROOT / "advisor").rglob("[!_]*.py"))
    assert [folder.name for folder, size in sizes.items() if size > 15] == []


def test_no_modules_import_each_other_even_for_types():
    def imported(tree):
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                whole = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from (name if name in MODULES else node.module for name in whole)

    graph = {name: {*imported(tree)} & MODULES.keys() for name, tree in MODULES.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)

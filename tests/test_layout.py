"""A module imports only from its own layer and from earlier ones."""

import ast
from configparser import ConfigParser
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# `errors` and `version` come first of all.
LAYERS = [
    *("files", "kernels", "settings", "data"),
    *(
        "io.tables",
        "io.names",
        "io.photometry",
        "io.catalogues",
        "io.reader",
        "io.arrays",
        "io.pixels",
        "io.sky",
        "io.fetch",
    ),
    *("population", "bank", "conditioning", "ses", "mes", "mes.screen", "mes.wandering", "context"),
    *("signals", "vetting", "finders", "significance", "impostors", "simulation", "survey", "pipeline", "precompile"),
    *("followup", "report", "runner"),
]
# Methods that import what they need when they are called.
LAZY = {("data.result", "report"), ("data.result", "followup"), ("data.lightcurve", "io")}


def layer_of(module):
    return max((rank for rank, name in enumerate(LAYERS) if f"{module}.".startswith(f"{name}.")), default=-1)


def upward_imports(module, source):
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (prefix + alias.name for alias in node.names):
                package, _, imported = name.partition(".")
                excused = node not in tree.body and (module, imported.partition(".")[0]) in LAZY
                if package == "fastmes" and layer_of(imported) > layer_of(module) and not excused:
                    yield name


def test_imports_run_one_way():
    paths = sorted(set((ROOT / "fastmes").rglob("*.py")) - {ROOT / "fastmes" / "__init__.py"})
    sources = {".".join(path.relative_to(ROOT / "fastmes").with_suffix("").parts): path.read_text() for path in paths}
    assert len(sources) > 50
    assert [(module, name) for module, source in sources.items() for name in upward_imports(module, source)] == []


def test_the_runners_folders_import_one_way():
    order = ["runner", "store", "campaign", "outputs", "cli"]
    imports = [
        (path.parent.name, (node.module or "").partition(".")[0])
        for path in (ROOT / "runner").rglob("[a-z]*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.level == len(path.relative_to(ROOT).parts) - 1
    ]
    assert ("cli", "store") in imports
    assert [(one, other) for one, other in imports if other in order[order.index(one) + 1 :]] == []


def test_every_package_and_table_is_installed():
    setup = ConfigParser(interpolation=None)
    setup.read(ROOT / "setup.cfg")
    for path in (*(ROOT / "fastmes").rglob("*"), *(ROOT / "runner").rglob("*.py")):
        package = "fastmes." * path.is_relative_to(ROOT / "runner") + ".".join(path.parent.relative_to(ROOT).parts)
        if path.suffix == ".py":
            assert package in setup["options"]["packages"].split()
        elif path.suffix in (".csv", ".npz"):
            assert f"*{path.suffix}" in setup["options.package_data"][package]
        elif path.suffix == ".html":
            assert f"{path.parent.name}/*.html" in setup["options.package_data"][package.rpartition(".")[0]]


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("ses.dips", "from fastmes.mes.grid import Grid"),
        ("mes.cells", "from fastmes.mes import screen"),
        ("settings.config", "def late():\n    import fastmes.pipeline"),
        ("data.result", "from fastmes.report.figure import overview"),
    ],
)
def test_an_import_the_other_way_is_noticed(module, source):
    assert list(upward_imports(module, source))

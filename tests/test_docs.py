import doctest
import re
import shutil
import socket
import sys
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from campaign_harness import completed

import fastmes
from bench import manual
from fastmes.vetting.event_flags import EVENT_FLAGS
from fastmes.vetting.flags import FLAGS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SURVEY = ROOT / "docs" / "occurrence.md"
TUTORIALS = {ROOT / "docs" / "first-search.md": "KIC_2854698", ROOT / "docs" / "tess.md": "TIC_413248763"}
# Nothing is downloaded, so pip only resolves. The targets that run these tests or take minutes are only planned.
# What a block leaves running ends with it.
SHELL = f"""
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
python() {{ PYTHONPATH="{ROOT}" "{sys.executable}" "$@"; }}
pip() {{
    (cd "{ROOT}"; python -m pip "$@" --dry-run --no-index --no-build-isolation) >pip.log 2>&1
    ! grep "does not provide the extra" pip.log
}}
make() {{
    local plan=--dry-run
    [[ $1 == demo ]] && plan=--old-file="{sys.prefix}/.base"
    command make --file "{ROOT}/Makefile" -o setup.cfg -o pyproject.toml VENV="{sys.prefix}" $plan "$@"
}}
fastmes() {{ [[ $1 == fetch ]] || "{sys.executable}" -m fastmes.runner "$@"; }}
dask() {{ exec "{sys.executable}" -m dask "$@" >/dev/null 2>&1; }}
"""


def blocks(page, languages="python|bash|toml"):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run_page(page):
    """Each block in turn. Returns the Python names, and what the commands printed."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        cluster = {"HEAD": "127.0.0.1", "NODE": "127.0.0.1", "PORT": free.getsockname()[1], "CORES": 1}
    names, printed, env = {}, "", cluster | {"SLURM_ARRAY_TASK_ID": 1, "DASK_TEMPORARY_DIRECTORY": Path.cwd()}
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("settings.toml").write_text(code)
        else:
            printed += completed("bash", "-ec", SHELL + code, env=env, timeout=600).stdout
    return names, printed


def lay_out_files(page, data):
    """The files that a page takes its reader to have."""
    code, star = "".join(code for _, code in blocks(page)), Path("kepler", "002854698")
    if "kepler-260" in code:
        Path("kepler-260").symlink_to(data / star)
    if "gj-357" in code:
        Path("gj-357").symlink_to(data / "field" / "gj_357")
        Path("toi.csv").symlink_to(data / "tables" / "toi_exofop.csv")
    for name in re.findall(r"\b(?:old|new)\.json", code):
        Path(name).write_text('{"stages": {"fold": 0.05}}')
    if "lightcurves/" in code:
        Path("lightcurves").mkdir()
        for path in sorted((data / star).iterdir())[1:4]:
            shutil.copy(path, "lightcurves")
        Path("koi.csv").symlink_to(data / "tables" / "koi_dr25.csv")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page not in (SURVEY, *TUTORIALS)], ids=lambda page: page.name
)
def test_examples_run(page, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out_files(page, data)
    names, printed = run_page(page)
    code = "".join(code for _, code in blocks(page, "bash"))
    assert printed or not re.search("^fastmes (search|run)", code, re.MULTILINE)
    assert "fastmes" in names or "h5py" in names or not blocks(page, "python")


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_a_search_prints_what_its_tutorial_shows(page, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lay_out_files(page, data)
    shown, printed = (
        next(line for line in text.splitlines() if line.endswith("candidate")).split()
        for text in (blocks(page, "text")[0][1], run_page(page)[1])
    )
    np.testing.assert_allclose(np.float64(printed[:7]), np.float64(shown[:7]), rtol=0.03)
    assert printed[7:9] == shown[7:9] and Path(f"pages/{TUTORIALS[page]}.html").exists()


def test_the_tutorial_on_occurrence_gives_back_its_population(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, _ = run_page(SURVEY)
    full, empty = Table.read("survey/occurrence/rates.ecsv")
    assert full["rate_low"] / 1.3 < 3 < full["rate_high"] * 1.3 and empty["is_limit"] and empty["rate_limit"] < 1
    assert names["efficiency"].shape == (len(names["periods"]), len(names["radii"]))


def test_the_site_builds_with_no_warning_and_has_every_public_name(tmp_path):
    completed(sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", ROOT / "docs", tmp_path)
    reference = (tmp_path / "reference.html").read_text()
    assert [name for name in fastmes.__all__ if f'id="fastmes.{name}"' not in reference] == ["__version__"]


@pytest.mark.parametrize("name", sorted(set(fastmes.__all__) - {"__version__", "InputError"}))
def test_each_public_name_has_an_example_that_holds(name):
    examples = doctest.DocTestFinder().find(getattr(fastmes, name), name, globs={"fastmes": fastmes})
    assert any(example.examples for example in examples)
    assert not any(doctest.DocTestRunner().run(example).failed for example in examples)


def test_the_page_of_settings_is_that_of_the_code():
    assert manual.SETTINGS.read_text() == "\n".join(manual.settings_lines())
    assert not re.search(r"\|  \|$", manual.SETTINGS.read_text(), re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_public_name_and_the_threshold_are_documented():
    api, results = ((ROOT / "docs" / name).read_text() for name in ("api.md", "results.md"))
    assert [name for name in fastmes.__all__ if f"`{name}" not in api] == ["__version__"]
    assert f"{fastmes.Config.named('paper').threshold:g} for `paper`" in results


def test_every_flag_and_measure_is_documented():
    curve = fastmes.inject(fastmes.simulate(quarters=2), period_d=11, epoch=140, duration_h=4, depth_ppm=900)
    result = fastmes.search(
        fastmes.inject(curve, period_d=999, epoch=200, duration_h=9, depth_ppm=3000), period=(9, 13)
    )
    names = [*FLAGS, *EVENT_FLAGS, *result.candidates[0].measures, *result.events[0].measures]
    names += [name for _, measures in (*FLAGS.values(), *EVENT_FLAGS.values()) for name in measures]
    assert [name for name in names if f"`{name}`" not in (ROOT / "docs" / "flags.md").read_text()] == []

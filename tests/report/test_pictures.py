"""The figure, the page and the notebook's summary."""

from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastmes
from fastmes.data.found import Evidence
from fastmes.data.result import P_PLANET_CAVEAT
from fastmes.report.cutouts import cut_out
from fastmes.report.diagnostics import Diagnostics
from fastmes.report.page import page_name, write_page

PLANET = {"period_d": 21.3, "epoch": 140.0, "duration_h": 5.0, "depth_ppm": 600.0}
HOSTILE = '<script>alert("$\\x$")</script>/../a'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def result():
    curve = fastmes.inject(fastmes.simulate(quarters=2), **PLANET)
    return fastmes.search(curve, period=(20, 23), masks=[(9.0, 133.0, 3.0)])


@pytest.fixture(scope="module")
def weighed(result):
    imes = np.arange(20.0, 80.0)
    falling = np.exp(-imes / 2)
    evidence = Evidence(
        imes=imes,
        background=np.where(imes < 40, falling, 0),
        background_masked=np.where(imes < 35, falling, 0),
        tail=np.where(imes > 30, falling, np.nan),
        tail_masked=np.where(imes > 30, falling / 2, np.nan),
        foreground=1e-6 * (imes % 9 == 0),
        n_scrambles=500,
        n_injections=16,
    )
    best = replace(result.candidates[0], p_planet=0.9, p_planet_err=0.02, fap=1e-3, evidence=evidence)
    best = replace(best, flags=["odd_even"], measures={**best.measures, "odd_even_sigma": 7.25})
    return replace(
        result, target=HOSTILE, notes=[HOSTILE], candidates=[best, replace(best, epoch=145.0, detected=False)]
    )


def panel(figure, title):
    (axes,) = (axes for axes in figure.axes if axes.get_title("left").startswith(title))
    return axes


def test_the_figure_shows_the_planet_and_joins_no_scores(result):
    figure = result.plot()
    marks = panel(figure, "Light curve").lines[-1].get_xdata()
    assert len(marks) >= 7 and np.allclose((marks - 140 + 1) % 21.3, 1, atol=0.05)
    model = next(line for line in panel(figure, "Folded at").lines if line.get_label() == "Model")
    assert model.get_ydata().min() == pytest.approx(-600, rel=0.2)
    scores = panel(figure, "Best score").lines[0]
    assert scores.get_linestyle() == "None" and "no score" in scores.get_label()
    assert np.array_equal(scores.get_xdata(), result.peaks.period_d)


def test_the_folded_flux_has_the_dips_of_the_data_and_not_of_the_model(result):
    real = result.candidates[0]
    for candidate, depth_ppm in ((real, 600), (replace(real, epoch=real.epoch + 5), 0)):
        shown = replace(result, candidates=[candidate])
        cut = cut_out(shown, candidate, Diagnostics(shown).folded(candidate))
        assert -cut.flux_ppm[np.abs(cut.offset_h) < 1].mean() == pytest.approx(depth_ppm, abs=130)


def test_the_page_is_whole_and_names_stay_text(weighed, tmp_path):
    path = write_page(weighed, tmp_path / "new")
    page = Page(path.read_text(encoding="utf-8"))
    assert list((tmp_path / "new").iterdir()) == [path]
    assert "script" not in page.tags and HOSTILE in page.text
    assert len(page.links) == 2 + 2 * 4 and all(link.startswith("data:image/png") for link in page.links)
    assert "Candidate 2" in page.text and "odd_even_sigma\u00a07.25" in page.text and P_PLANET_CAVEAT in page.text


def test_p_planet_never_comes_without_its_caveat(result, weighed):
    figure = weighed.plot()
    assert P_PLANET_CAVEAT in [text.get_text() for text in figure.texts]
    assert figure._repr_png_().startswith(b"\x89PNG")
    summary = Page(weighed._repr_html_())
    assert P_PLANET_CAVEAT in summary.text and "script" not in summary.tags
    assert "P_planet" not in result._repr_html_()


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")  # as an old matplotlib gives
def test_a_result_without_a_trigger_is_drawn(result):
    nothing = replace(result.peaks, period_d=np.zeros(0), score=np.zeros(0))
    empty = replace(result, candidates=[], peaks=nothing)
    assert empty.plot()._repr_png_().startswith(b"\x89PNG")
    assert "no valid trigger" in empty._repr_html_()


def test_pictures_need_the_light_curve(result):
    with pytest.raises(fastmes.InputError, match="light curve"):
        replace(result, curve=None).plot()


@given(
    st.text() | st.sampled_from(["index", "..", "a b", "a_b", "x" * 300]), st.sampled_from(["a b", "a/b", "x" * 301])
)
def test_page_names_are_safe_and_distinct(target, other):
    name = page_name(target)
    assert name.isascii() and name[0].isalnum() and len(name) < 100 and name != "index.html"
    assert not set(name.removesuffix(".html")) & set('./\\:<>"|?* ')
    assert (name == page_name(other)) == (target == other)
    assert page_name("KIC 2854698") == "KIC_2854698.html"


def test_a_candidate_far_outside_a_narrow_range_is_inside_the_picture(result):
    found = result.candidates[0]
    narrow = replace(result, period_range_d=(3 * found.period_d, 3.01 * found.period_d))
    low_d, high_d = narrow.plot("periodogram").axes[0].get_xlim()
    assert low_d <= found.period_d < 3 * found.period_d < high_d

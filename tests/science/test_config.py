import json
from dataclasses import replace

import pytest
from science_helpers import DEFAULT, PAPER

import fastmes
from fastmes.errors import say_once
from fastmes.settings.config import Peaks


def test_a_config_takes_what_it_is_not_given_from_its_preset():
    assert (fastmes.Config(preset="default"), fastmes.Config(), fastmes.Config(preset="paper")) == (
        DEFAULT,
        DEFAULT,
        PAPER,
    )
    assert fastmes.Config(threshold=70) == replace(DEFAULT, threshold=70.0)
    assert (DEFAULT.method, PAPER.method) == (7, 1)


@pytest.mark.parametrize(
    "build",
    [
        lambda: fastmes.Config(preset="best"),
        lambda: fastmes.Config(threshold=float("nan")),
        lambda: fastmes.Config(peaks={"chunk_d": 1}),
        lambda: Peaks(min_transits=1),
        lambda: replace(DEFAULT.glitches, model="yes"),
    ],
)
def test_settings_check_themselves_however_they_are_made(build):
    with pytest.raises(fastmes.InputError):
        build()


def test_a_setting_that_only_the_paper_uses_is_accepted_and_says_so_once(caplog):
    say_once.cache_clear()
    DEFAULT.updated(DEFAULT.to_dict())
    PAPER.updated({"vetoes": {"step_snr": 5}})
    assert not caplog.text
    for _ in range(2):
        assert DEFAULT.updated({"vetoes": {"step_snr": 5}}).vetoes.step_snr == 5
    assert caplog.text.count("vetoes.step_snr does not act") == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_come_from_toml_and_round_trip(tmp_path, encoding):
    path = tmp_path / "settings.toml"
    path.write_text("threshold = 60\r\n[tail]\r\nmethod = 'rank'\r\n", encoding=encoding)
    config = DEFAULT.updated_from(path)
    assert (config.threshold, config.tail.method, config.glitches.model) == (60, "rank", True)
    assert PAPER.updated(json.loads(json.dumps(config.to_dict()))) == config


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("treshold = 1", "no setting treshold"),
        ("[noise]\nslice_cadences = 100", "power of two"),
        ("[vetoes]\nmin_observed = nan", "must be from"),
        ("[tail]\nmethod = 'x'", "one of"),
        ("[glitches]\nmodel = 1", "type bool"),
        ("tail = 3", "group of settings"),
        ("preset = 'paper'", "--preset"),
        ("= =", "line 1"),
    ],
)
def test_a_bad_setting_names_the_file_and_the_cause(tmp_path, text, cause):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(fastmes.InputError, match=f"bad.toml: .*{cause}"):
        DEFAULT.updated_from(tmp_path / "bad.toml")

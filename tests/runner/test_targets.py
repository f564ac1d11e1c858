import shutil
from pathlib import Path

import pytest

import fastmes
from fastmes.runner.targets import find_targets, star_named

LAYOUTS = {
    "mast": "{kic:.4}/{kic}/{file}",
    "flat": "{file}",
    "quarters": "Q{quarter}_public/{file}.gz",
    "lightkurve": "mastDownload/Kepler/kplr{kic}_lc_Q011111111111111111/{file}",
}


def found(source, out=None):
    targets = find_targets(source, read=fastmes.read, exclude=out or Path(source, "out"))
    return {target.name: target.paths for target in targets}


def lay_out(folder, layout):
    stars = {}
    for kic in ("000757450", "011442793"):
        for quarter in (1, 2):
            path = folder / layout.format(kic=kic, quarter=quarter, file=f"kplr{kic}-201{quarter}166043257_llc.fits")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            stars.setdefault(f"KIC {int(kic)}", []).append(str(path))
    return stars


@pytest.mark.parametrize("layout", LAYOUTS)
def test_files_are_grouped_by_star(tmp_path, layout):
    stars = lay_out(tmp_path, LAYOUTS[layout])
    for other in ("README.txt", "get.sh", "._kplr000000001-1_llc.fits", "kplr000000002-1_lpd-targ.fits.gz"):
        (tmp_path / other).touch()
    (tmp_path / "stars.csv").write_text("kepid,note\n757450,faint\n")
    (tmp_path / "loop").symlink_to(tmp_path)
    lay_out(tmp_path / "out", "{file}")
    assert found(tmp_path) == stars


def test_a_list_takes_files_and_folders(tmp_path):
    stars = lay_out(tmp_path, LAYOUTS["mast"])
    lines = ["# two stars", "", *stars["KIC 757450"], stars["KIC 757450"][0], " 0114/011442793 "]
    (tmp_path / "list.txt").write_text("\r\n".join(lines), encoding="utf-8-sig")
    assert found(tmp_path / "list.txt") == stars


@pytest.mark.parametrize("text", ["", "time,flux\n1,2\n", "\0\0", "gone/kplr000757450-1_llc.fits"])
def test_what_is_no_list_is_refused(tmp_path, text):
    (tmp_path / "list.txt").write_text(text)
    with pytest.raises(fastmes.InputError, match="list.txt"):
        found(tmp_path / "list.txt")


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(fastmes.InputError, match="no light curves"):
        found(tmp_path)


def test_nameless_files_are_one_target_each_unless_their_folder_names_the_star(tmp_path):
    for name in ("a/lc.csv", "b/lc.csv"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text("time,flux\n")
    assert list(found(tmp_path)) == ["a/lc.csv", "b/lc.csv"]
    (tmp_path / "a").rename(tmp_path / "KIC_757450")
    assert "KIC 757450" in found(tmp_path)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("ktwo211117077-c04_llc.fits", "EPIC 211117077"),
        ("tess2018206045859-s0001-0000000025155310-0120-s_lc.fits", "TIC 25155310"),
        ("hlsp_tess-spoc_tess_phot_0000000033910247-s0001_tess_v1_lc.fits", "TIC 33910247"),
        ("KIC_9246715_201408.txt", "KIC 9246715"),
        ("kplr2_1.fits", None),
        ("synthetic_000001.csv", None),
    ],
)
def test_names(text, name):
    assert star_named(text) == name


def test_real_folders(data, tmp_path):
    assert len(found(data / "kepler")) == len(list((data / "kepler").glob("0*")))
    for index, path in enumerate(sorted((data / "kepler").glob("0028546*/*"))[:3]):
        shutil.copy(path, tmp_path / f"renamed{index}.fits")
    assert {name: len(paths) for name, paths in found(tmp_path).items()} == {"KIC 2854698": 3}

import gc
import os
import subprocess
import sys

import numba
import pytest

import fastmes
from fastmes.kernels.jit import Kernel

FILES = {
    "constants.py": "import numpy as np\nSCALE = 2\nTABLE = np.array([10, 20])\n",
    "helper.py": "from fastmes.kernels.jit import inlined\n@inlined\ndef helper(x):\n    return x + 1\n",
    "caller.py": (
        "from constants import SCALE, TABLE\nfrom helper import helper\nfrom fastmes.kernels.jit import kernel\n"
        "@kernel\ndef caller(x):\n    return helper(x) * SCALE + TABLE[1]\n"
        "print(caller(1), sum(caller.whole.stats.cache_hits.values()))\n"
    ),
}


@pytest.mark.parametrize(
    ("name", "old", "new", "value"),
    [("helper.py", "+ 1", "+ 2", 26), ("constants.py", "= 2", "= 3", 26), ("constants.py", "20", "30", 34)],
)
def test_a_cached_kernel_follows_an_edit_in_another_file(tmp_path, name, old, new, value):
    def value_and_cache_hits():
        done = subprocess.run([sys.executable, "-B", "-c", "import caller"], cwd=tmp_path, capture_output=True)
        return [int(word) for word in done.stdout.split()]

    for file, text in FILES.items():
        (tmp_path / file).write_text(text)
    assert [value_and_cache_hits(), value_and_cache_hits()] == [[24, 0], [24, 1]]
    (tmp_path / name).write_text(FILES[name].replace(old, new))
    assert value_and_cache_hits() == [value, 0]


SLOW = """
import os, sys, time
from numba.core import event
from fastmes.kernels.jit import kernel

class Slowly(event.Listener):
    def on_start(self, compilation):
        if compilation.data["dispatcher"].py_func.__module__ == "slow":
            print("compiled")
            time.sleep(1)
    def on_end(self, compilation):
        pass

@kernel
def half(x):
    return x / 2

@kernel
def quarter(x):
    return half(half(x))

event.register("numba:compile", Slowly())
"""


def started(folder, call, **environment):
    if not (folder / "slow.py").exists():
        (folder / "slow.py").write_text(SLOW)
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", f"import slow; print(slow.{call})"]
    return subprocess.Popen(command, cwd=folder, env=inherited | environment, stdout=-1, stderr=-1, text=True)


def test_processes_that_start_together_compile_each_kernel_once(tmp_path):
    calls = ["quarter(1.0)", "half(3.0)", "quarter(1.0)", "half(1j)"]
    outputs = [process.communicate()[0].split() for process in [started(tmp_path, call) for call in calls]]
    assert [words[-1] for words in outputs] == ["0.25", "1.5", "0.25", "0.5j"]
    assert sum(words.count("compiled") for words in outputs) == 4  # one of them is `half` within `quarter`
    assert started(tmp_path, "half(1j), slow.quarter(1.0)").communicate()[0].split() == ["0.5j", "0.25"]


def test_a_damaged_cache_is_made_again(tmp_path):
    started(tmp_path, "half(3.0)").communicate()
    for path in (tmp_path / "__pycache__").glob("*.nb?"):
        path.write_bytes(path.read_bytes()[:30])
    outputs = [started(tmp_path, "half(3.0)").communicate()[0].split() for _ in range(2)]
    assert outputs == [["compiled", "1.5"], ["1.5"]]


def test_with_no_cache_folder_kernels_run_after_one_warning(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.write_text("No folder can be made here, even by root.")
    out, told = started(tmp_path, "quarter(1.0)", HOME=str(blocked), XDG_CACHE_HOME=str(blocked)).communicate()
    assert out.split()[-1] == "0.25"
    assert len(told.splitlines()) == 1 and "NUMBA_CACHE_DIR" in told


def test_no_kernel_returns_a_named_tuple_which_an_interrupt_would_crash():
    curve = fastmes.inject(fastmes.simulate(quarters=1), period_d=9, epoch=135, duration_h=3, depth_ppm=900)
    for preset in ("default", "paper"):
        fastmes.search(curve, period=(8, 10), preset=preset, significance=True)
    called = [found.whole for found in gc.get_objects() if type(found) is Kernel and "whole" in vars(found)]
    returned = [signature.return_type for whole in called for signature in whole.nopython_signatures]
    assert len(returned) > 30 and not any(isinstance(kind, numba.types.BaseNamedTuple) for kind in returned)

import subprocess
import sys

import pytest

FILES = {
    "constants.py": "import numpy as np\nSCALE = 2\nTABLE = np.array([10, 20])\n",
    "helper.py": "from fastmes.jit import inlined\n@inlined\ndef helper(x):\n    return x + 1\n",
    "caller.py": (
        "from constants import SCALE, TABLE\nfrom helper import helper\nfrom fastmes.jit import kernel\n"
        "@kernel\ndef caller(x):\n    return helper(x) * SCALE + TABLE[1]\n"
        "print(caller(1), sum(caller.stats.cache_hits.values()))\n"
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

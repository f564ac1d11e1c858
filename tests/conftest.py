import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The tests run in several processes, which a library's own threads would only slow.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)  # fmt: skip
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The fuzzer compiles kernels of its own for minutes, so it starts first, beside the other tests."""
    items.sort(key=lambda item: item.path.name != "test_fuzz.py")


class RealData(type(Path())):
    """Skips the test that asks for a part which is missing."""

    def __truediv__(self, name):
        path = Path(self, name)
        if not path.exists():
            pytest.skip(f"there is no {path}: see 'Getting the real data' in docs/architecture.md")
        return RealData(path) if name in ("kepler", "field", "formats", "tables") else path


@pytest.fixture(scope="session")
def data():
    """The folder of real light curves and tables."""
    return RealData(os.environ.get("FASTMES_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")

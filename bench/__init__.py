"""Benchmarks and validation experiments. Run each as `python -m bench.NAME`."""

from pathlib import Path

# So that a command need not name its folder. Imports do.
__path__ += [str(Path(__file__).with_name(folder)) for folder in ("validation", "speed")]

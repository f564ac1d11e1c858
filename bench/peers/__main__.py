"""`python -m bench.peers`."""

from bench.common import trials
from bench.peers import detection

trials.main([detection.detection, detection.nuance, detection.alone], detection.__doc__)

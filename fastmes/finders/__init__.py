"""Each finder proposes ephemerides. None of them decides."""

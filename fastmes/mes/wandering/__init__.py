"""The search for trains of transits whose times swing about a straight ephemeris."""

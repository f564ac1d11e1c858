"""The odds that a candidate is a binary, or another star's."""

"""The fast fold, which chooses where the exact one looks."""

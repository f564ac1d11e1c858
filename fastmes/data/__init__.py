"""The data types that users hold: stars, light curves, masks and results."""

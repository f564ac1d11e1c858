"""From bytes to a table: FITS, text and other containers."""

"""Other searches, and the comparisons with them."""

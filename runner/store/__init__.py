"""A campaign's folder, and the checkpoints in it."""

"""A run over many stars: its targets, its workers and its executors."""

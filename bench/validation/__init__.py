"""Experiments on what is found, and how well it is measured."""

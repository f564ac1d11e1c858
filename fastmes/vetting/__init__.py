"""Tests of whether a signal is a planet."""

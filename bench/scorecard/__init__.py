"""The scorecard that `make score` prints: speed, planets found and false alarms, in about ten minutes."""

"""The files that a campaign keeps for a target, and the states that they put it in."""

SEARCH, PROGRESS, SIGNIFICANCE = "search", "progress", "significance"
STATES = DONE, FAILED, SKIPPED, PENDING = "done", "failed", "skipped", "pending"
STAGES = (SEARCH, PROGRESS, SIGNIFICANCE, FAILED, SKIPPED)

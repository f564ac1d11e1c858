"""The files that a campaign keeps for a target, and the states that they put it in."""

SEARCH, COMPLETENESS, PROGRESS, SIGNIFICANCE, KNOWN = "search", "completeness", "progress", "significance", "known"
STATES = DONE, FAILED, SKIPPED, PENDING = "done", "failed", "skipped", "pending"
STAGES = (SEARCH, COMPLETENESS, PROGRESS, SIGNIFICANCE, KNOWN, FAILED, SKIPPED)
STANDS_IN = {SEARCH: SIGNIFICANCE}  # that holds the whole result too

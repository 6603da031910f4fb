"""The public functions that take a link of either kind. Each only picks the engine.

The shared solver and its scoring are imported on first use, so that one source does not wait.
"""

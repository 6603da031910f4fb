"""The link as a Markov chain. Internal; modules that need SciPy are imported on first use."""

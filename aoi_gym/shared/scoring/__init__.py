"""Exact scores and simulated estimates on a shared link."""

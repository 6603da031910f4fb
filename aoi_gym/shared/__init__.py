"""Several sources on one link. docs/shared.md is its manual, and has its equations."""

"""Several sources on one link. docs/maths/shared-link.md has the equations."""

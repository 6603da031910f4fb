"""One pass over the age, which solves and scores every link.

docs/maths/one-link.md has the equations.
"""

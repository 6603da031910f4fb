"""Problems that users write as one slot rule.

docs/maths/written-problems.md has the mathematics.
"""

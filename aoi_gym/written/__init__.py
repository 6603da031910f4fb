"""Problems that users write as one slot rule. docs/methods.md has the mathematics."""

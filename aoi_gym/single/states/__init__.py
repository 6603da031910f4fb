"""The states that a link can be in, numbered."""

"""One pass over the age, which solves and scores every link. docs/methods.md has the equations."""

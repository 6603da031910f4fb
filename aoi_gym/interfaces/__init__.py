"""What the upper floors know of any kind of problem. docs/architecture.md gives the map."""

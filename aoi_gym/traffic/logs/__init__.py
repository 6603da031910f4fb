"""Reading packet logs and captures. docs/reference/logs.md lists what is understood."""

"""Reading packet logs and captures. docs/traces.md lists what is understood."""

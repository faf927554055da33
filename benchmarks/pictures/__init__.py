"""Compare the default picture with its rivals, blind. docs/auto.md gives the steps."""

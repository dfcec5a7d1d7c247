"""Station files: one general table reader, and short descriptions of known formats."""

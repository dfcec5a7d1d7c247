"""The command line: its flags, and the set-up of its process."""

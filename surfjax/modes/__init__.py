"""One module for each `--mode`, with a function `run(arguments)`."""

"""Tests the five papers' findings on real data. `python -m benchmarks.claims --help` says how to run it.

Each paper has a module, which lists its experiments and its claims. `experiments` trains and scores, `records` keeps
the outcome, `judging` draws intervals and verdicts from that, and `pages` writes them into the docs.
"""

"""Fuzzes the parsers. `docs/fuzzing.md` says how to run it."""

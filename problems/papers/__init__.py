"""The recipes that `optpol reproduce` runs: one module for each paper."""

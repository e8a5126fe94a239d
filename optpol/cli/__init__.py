"""The `optpol` command."""

"""One period mapped over the horizon, as one sparse program."""

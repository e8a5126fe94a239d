"""The routes to IPOPT. Each module has `solve`, `refusal` and `versions`: see `choice.Route`."""

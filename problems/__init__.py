"""The bundled problems, one module a paper."""

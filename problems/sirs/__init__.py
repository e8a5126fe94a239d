"""Hamano and Katayama, "Epidemics and Macroeconomic Dynamics" (TCER Working Paper E-162, 2021)."""

from .economy import model

__all__ = ["model"]

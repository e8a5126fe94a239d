"""Hamano and Katayama, "Epidemics and Macroeconomic Dynamics" (TCER Working Paper E-162, 2021)."""

from . import economy
from .estimation import ESTIMATION, FRACTION

model = economy.model.update(estimation=ESTIMATION, variants={"fraction": FRACTION})

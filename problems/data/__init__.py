"""Recipes for `optpol data`: public stand-ins for the data of the estimated problems."""

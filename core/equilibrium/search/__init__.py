"""Finding every equilibrium of equations that have no closed form."""

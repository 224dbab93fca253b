"""Equilibria and cycles followed along one parameter, and bifurcations along two."""

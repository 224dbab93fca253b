"""Figures to terminal cells."""

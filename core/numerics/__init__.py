"""Textbook numerical methods, with no ecology in them."""

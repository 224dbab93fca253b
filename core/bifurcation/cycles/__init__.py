"""The search for a scenario's cycles, and their branches along a parameter."""

"""Reading and writing models and scenarios."""

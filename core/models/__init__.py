"""What a model is: the built-in family, users' equations, and their files."""

"""Users' formulas: text, to a graph of operations, to fast functions."""

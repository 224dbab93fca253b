"""Pictures for outside the terminal: figures for a paper, drawn with matplotlib, and the screen as SVG."""

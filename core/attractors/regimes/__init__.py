"""Who can persist, over two parameters."""

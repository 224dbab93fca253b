"""How much can be taken: limits and yields."""

"""Questions about a scenario, answered through the model interface alone."""

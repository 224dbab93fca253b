"""What real terminals can show, and how they fail."""

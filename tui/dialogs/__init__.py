"""What opens over the explorer. Imported on first use, so that the app starts sooner."""

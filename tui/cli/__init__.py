"""The entry point and the headless commands."""

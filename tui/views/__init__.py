"""Results to tables and figures: pure functions, shared by the app and the commands."""

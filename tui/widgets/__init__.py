"""The panes and dialogs of the app."""

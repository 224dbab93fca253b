"""The app's logic, with no Textual in it: its state, its layout, and what is computed for it."""

"""The model files that ship with commensal."""

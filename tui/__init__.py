"""All that a person sees. Nothing here is public: programs use `commensal.core` or the commands."""

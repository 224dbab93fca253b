"""All that a person sees.

Only `figure` is public: programs otherwise use `commensal.core` or the commands.
"""

from typing import TYPE_CHECKING

__all__ = ["figure"]

if TYPE_CHECKING:
    from .figures.library import figure
else:

    def __getattr__(name: str) -> object:
        """Loads `figure` on first use, since every command imports this package."""
        if name != "figure":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .figures.library import figure

        return figure

"""Reading and writing models and scenarios."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .catalog import MODEL_IDS as MODEL_IDS, find_model as find_model, models as models
    from .disk import (
        check_writable as check_writable,
        discard_drafts as discard_drafts,
        read_bytes as read_bytes,
        target as target,
        write_bytes as write_bytes,
        write_text as write_text,
    )
    from .editing import (
        editor_lines as editor_lines,
        equation_lines as equation_lines,
        is_related as is_related,
        with_equations as with_equations,
    )
    from .starts import following_scale as following_scale
    from .typed_lines import LineError as LineError
else:
    __getattr__ = lazy_exports(__name__)

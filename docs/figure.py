"""Makes docs/figure.png, as `commensal plot` would: `make screenshot`."""

from pathlib import Path

from PIL import Image

from commensal.tui.cli.main import main

# A screen needs about a third of print's resolution.
SHRINKING = 3

picture = Path(__file__).with_suffix(".png")
request = "plot harvested-both H1=1.5 H2=2.5 N1=1 N2=2 --until 12 --pin H2=1"
if status := main([*request.split(), "--output", str(picture)]):
    raise SystemExit(status)
with Image.open(picture) as full:
    small = full.convert("RGB").reduce(SHRINKING)
small.save(picture, optimize=True)

"""The baseline: a bare Textual app that repaints a 90×26 Static for each key."""

import numpy  # noqa: F401
import plotext  # noqa: F401
from textual.app import App
from textual.widgets import Static


class Bare(App):
    presses = 0

    def compose(self):
        yield Static(self.picture(), markup=False)

    def picture(self):
        rows = ("".join(chr(0x2801 + (x * y + self.presses) % 255) for x in range(90)) for y in range(25))
        return "\n".join([*rows, f"{self.presses} q quit"])

    def on_key(self):
        self.presses += 1
        self.query_one(Static).update(self.picture())


Bare().run()

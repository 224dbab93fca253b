"""The baseline for basins: numpy RK4 over the whole grid, with step 0.01.

It prints the end states, with -1 for those that are still moving.
"""

import json
import sys

import numpy as np


def harvested(x, y):
    return 0.5 * (2 * x - x * x + 0.6 * x * y - 0.95) * (x > 0), 0.5 * (4 * y - y * y - 0.15) * (y > 0)


def predated(x, y):
    eaten = x * y / (1 + 0.4 * x)
    return x * (1 - x / 6) - eaten, 0.6 * eaten - 0.3 * y


# The start nearest to the predator's focus takes until t = 150 to reach the cycle.
rates, until = {"harvested-both": (harvested, 50), "rosenzweig-macarthur": (predated, 150)}[sys.argv[1]]
side, h = np.linspace(0, 5, int(sys.argv[2])), 0.01
x, y = np.meshgrid(side, side)
for _ in range(round(until / h)):
    f1, g1 = rates(x, y)
    f2, g2 = rates(x + h / 2 * f1, y + h / 2 * g1)
    f3, g3 = rates(x + h / 2 * f2, y + h / 2 * g2)
    f4, g4 = rates(x + h * f3, y + h * g3)
    x = np.maximum(x + h / 6 * (f1 + 2 * f2 + 2 * f3 + f4), 0)
    y = np.maximum(y + h / 6 * (g1 + 2 * g2 + 2 * g3 + g4), 0)
moving = np.hypot(*rates(x, y)) > 1e-3
json.dump([np.where(moving, -1, z).round(4).tolist() for z in (x, y)], sys.stdout)

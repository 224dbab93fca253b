"""The baseline for basins: numpy RK4 over the whole grid, step 0.01 to t = 50. Prints the end states."""

import json
import sys

import numpy as np

a11, K1, C, H1, a22, K2, H2 = 0.5, 2, 0.6, 0.95, 0.5, 4, 0.15


def rates(x, y):
    return a11 * (K1 * x - x * x + C * x * y - H1) * (x > 0), a22 * (K2 * y - y * y - H2) * (y > 0)


side, h = np.linspace(0, 5, int(sys.argv[1])), 0.01
x, y = np.meshgrid(side, side)
for _ in range(5000):
    f1, g1 = rates(x, y)
    f2, g2 = rates(x + h / 2 * f1, y + h / 2 * g1)
    f3, g3 = rates(x + h / 2 * f2, y + h / 2 * g2)
    f4, g4 = rates(x + h * f3, y + h * g3)
    x = np.maximum(x + h / 6 * (f1 + 2 * f2 + 2 * f3 + f4), 0)
    y = np.maximum(y + h / 6 * (g1 + 2 * g2 + 2 * g3 + g4), 0)
json.dump([x.round(4).tolist(), y.round(4).tolist()], sys.stdout)

"""The diagram of rosenzweig-macarthur over K = 1:12, by commensal and by AUTO-07p.

Each function returns its seconds and the period at K = 12, which shows that the same work was done.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"
# A new process has no cached result or generated code. Like AUTO's own start, the imports aren't timed.
OURS = """
import time
from commensal.core import bifurcate, load
from commensal.core.bifurcation.cycles import branches, listing
begun = time.perf_counter()
found = bifurcate(load("rosenzweig-macarthur"), "K", (1, 12))
print(time.perf_counter() - begun, found.cycles[0].periods[-1])
"""
EQUATIONS = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  integer :: ndim, icp(*), ijac
  double precision :: u(ndim), par(*), f(ndim), dfdu(ndim, *), dfdp(ndim, *), eaten
  eaten = u(1) * u(2) / (1 + 0.4d0 * u(1))
  f(1) = u(1) * (1 - u(1) / par(1)) - eaten
  f(2) = 0.6d0 * eaten - 0.3d0 * u(2)
end
subroutine stpnt(ndim, u, par, t)
  integer :: ndim
  double precision :: u(ndim), par(*), t
  par(1) = 1
  u(1) = 0.625d0
  u(2) = 0.46875d0
end
""" + "".join(f"subroutine {unused}\nend\n" for unused in ("bcnd", "icnd", "fopt", "pvls"))
CONSTANTS = """NDIM=2, NTST=100, NCOL=4, IAD=3, ISP=2, ISW=1, ILP=1, JAC=0, NMX=1000, NPR=1000, IID=0
EPSL=1e-8, EPSU=1e-8, EPSS=1e-6, DS=0.01, DSMIN=1e-6, DSMAX=0.2, IADS=1, UZSTOP={1: 12.0}
"""
EQUILIBRIA = CONSTANTS + "IPS=1, IRS=0, ICP=[1]\n"
CYCLES = CONSTANTS + "IPS=2, IRS='HB1', ICP=[1, 11], THL={11: 0.0}\n"


def our_diagram():
    """With the equilibria on every face, and the search for cycles that no Hopf point leads to."""
    printed = subprocess.run([sys.executable, "-c", OURS], capture_output=True, text=True, check=True).stdout
    seconds, period = map(float, printed.split())
    return seconds, period


def auto_diagram():
    """Compiles, follows one equilibrium from a start, and restarts at its Hopf point. None without AUTO."""
    objects = sorted(LIBRARY.glob("*.o"))
    if not (objects and shutil.which("gfortran")):
        return None
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(*command, constants=None):
            alone = {**os.environ, "OMP_NUM_THREADS": "1"}
            subprocess.run(
                command, input=constants, cwd=folder, env=alone, text=True, capture_output=True, check=True
            )

        (folder / "model.f90").write_text(EQUATIONS)
        begun = time.perf_counter()
        run("gfortran", "-O2", "-fopenmp", "model.f90", *objects, "-o", "model.exe")
        run("./model.exe", constants=EQUILIBRIA)
        (folder / "fort.8").rename(folder / "fort.3")
        run("./model.exe", constants=CYCLES)
        seconds = time.perf_counter() - begun
        return seconds, float((folder / "fort.7").read_text().split()[-1])

"""Programs that some tests need. Without one they are skipped, except under .ci/run, which installs them."""

import os
import shutil

import pytest


def missing(what):
    (pytest.fail if os.environ.get("COMMENSAL_REQUIRE_TOOLS") else pytest.skip)(f"{what} is not installed")


def tool(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or missing(name)

"""Helpers shared by the tests."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def unavailable(reason):
    """Skip on a user's machine. CI has everything, so there a skip would hide a gap."""
    if os.environ.get("CI"):
        pytest.fail(f"CI may not skip: {reason}")
    pytest.skip(reason)


def needs(program):
    """The path of a system program."""
    return shutil.which(program) or unavailable(f"{program} is not installed")

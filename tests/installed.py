"""Programs that tests need, and that `make install` does not bring."""

import os
import shutil

import pytest


def missing(reason):
    """CI installs them all, so there a skip would hide a test that never ran."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(*names, remedy):
    found = next(filter(None, map(shutil.which, filter(None, names))), None)
    return found or missing(f"There is no {next(filter(None, names))} on the PATH. {remedy}")

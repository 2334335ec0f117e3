"""`pytest --quick`: leave out every test that imports Ray, starts Python or is marked `slow`.

The first two are noticed as they happen, so such tests need no mark.
"""

import os
import sys

import pytest


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help=__doc__.splitlines()[0])


def pytest_sessionstart(session):
    # The controller of xdist runs no test, and must be able to start its workers.
    is_controller = session.config.pluginmanager.has_plugin("dsession")
    if session.config.getoption("quick") and not is_controller:
        sys.meta_path.insert(0, _NoRay)
        sys.addaudithook(_skip_on_python_process)


def pytest_runtest_setup(item):
    if item.config.getoption("quick") and item.get_closest_marker("slow"):
        pytest.skip("slow")


class _NoRay:
    @staticmethod
    def find_spec(name, *_):
        if name == "ray":
            pytest.skip("needs Ray", allow_module_level=True)


def _skip_on_python_process(event, arguments):
    if event == "subprocess.Popen" and os.fspath(arguments[0]) == sys.executable:
        pytest.skip("starts Python, which may start Ray")

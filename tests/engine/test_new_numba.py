"""A release of Numba that has lost private parts costs time, and changes no result."""

import os
import subprocess
import sys

import numpy as np
import pytest

# Numba's modules already hold what they need of these, so only epitide misses them.
RUN = """
import numba
import numpy as np
from numba.core import caching, ccallback, compiler, cpu

numba.njit(lambda: 0)()
{change}

from epitide.engine import Solver
from epitide.model import Model, System

flows = dict(leave={{"from": "A", "rate": "r"}})
system = System(Model(compartments=["A"], parameters=dict(r=0.1), flows=flows))
print(Solver(system).advance(np.array([[100.0]]), system.values(), 1).final.item())
"""


def warnings_after(change, cache):
    command = [sys.executable, "-c", RUN.format(change=change)]
    environment = os.environ | {"EPITIDE_CACHE": str(cache)}
    ended = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert float(ended.stdout) == pytest.approx(100 * np.exp(-0.1))
    return ended.stderr.count("install an earlier Numba")


def test_without_the_means_to_save_code_or_a_private_option(tmp_path):
    lost = "del caching.NullCache, compiler.CompileResult._reduce, cpu._options_mixin._nrt"
    assert warnings_after(lost, tmp_path) == 1
    assert not list(tmp_path.rglob("*.bin"))


def test_without_the_private_class_of_callbacks(tmp_path):
    changed = """
make = ccallback.CFunc.__init__
ccallback.CFunc.__init__ = lambda self, function, sig, *, locals, options: make(
    self, function, sig, locals, options
)
"""
    assert warnings_after(changed, tmp_path) == 1


def test_without_the_means_to_load_code(tmp_path):
    assert warnings_after("", tmp_path) == 0
    assert warnings_after("del compiler.CompileResult._rebuild", tmp_path) == 1

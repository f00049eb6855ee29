"""What is compiled, and the cache that keeps it."""

import os
import platform
import re
import subprocess
import sys

import numpy as np
import pytest

from epitide.assimilation import kalman
from epitide.assimilation.cycle import cycle_for
from epitide.dynamics import compartmental_day, renewal_day
from epitide.engine import Solver, kernel
from epitide.engine.jit import _source_files
from epitide.model import Flow, Model, System, load_model

# Prints the people left of 100 after a day, and how many functions had to be compiled.
RUN = """
import sys
import numpy as np
from epitide.engine import Solver, stepper
from epitide.model import Model, System

flows = {"leave": {"from": "A", "rate": "r"}}
system = System(Model(compartments=["A"], parameters={"r": float(sys.argv[1])}, flows=flows))
solver = Solver(system)
left = solver.advance(np.array([[100.0]]), system.values(), 1).final.item()
print(left, len(stepper.advance.stats.cache_misses) + 1 - solver.kernel.code.cache_hits)
"""


def start(cache, rate=0.1):
    environment = os.environ | {"EPITIDE_CACHE": str(cache)}
    command = [sys.executable, "-c", RUN, str(rate)]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def compilations(process, rate=0.1):
    left, compiled = process.communicate()[0].split()
    assert float(left) == pytest.approx(100 * np.exp(-rate))
    return int(compiled)


def test_processes_share_a_cache_and_survive_damage_to_it(tmp_path):
    together = [start(tmp_path), start(tmp_path)]
    assert max(map(compilations, together)) == 2
    files = sorted((tmp_path / "kernels").iterdir())
    assert len(files) == 2
    assert compilations(start(tmp_path, 0.3), 0.3) == 0

    files[0].write_bytes(files[0].read_bytes()[:-100])
    content = bytearray(files[1].read_bytes())
    content[len(content) // 2] ^= 1
    files[1].write_bytes(content)
    assert compilations(start(tmp_path)) == 2
    assert compilations(start(tmp_path)) == 0


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    # Unlike a folder's permissions, a file in its place stops an administrator too.
    (tmp_path / "kernels").write_text("in the way")
    assert compilations(start(tmp_path)) == 2


def test_other_values_dates_and_contacts_use_the_same_kernel():
    model = load_model("seird-age")
    changed = model.with_values({"tau_r": 3, "c@9": 0, "P_CFR[80+]": 0.5, "contacts.all": 2})
    assert Solver(System(changed)).kernel.address == Solver(System(model)).kernel.address


@pytest.fixture
def uncached(tmp_path, monkeypatch):
    """Compile afresh, since only then does Numba keep the code in a form that can be read."""
    monkeypatch.setenv("EPITIDE_CACHE", str(tmp_path))
    monkeypatch.setattr(kernel, "_compiled", {})


def test_no_text_of_a_model_reaches_its_kernel(uncached):
    model = Model(
        name="zebra",
        compartments=["zebra_a", "zebra_b"],
        strata={"names": ["zebra'); import os", "b"], "contacts": {"zebra": np.eye(2)}},
        parameters={"zebra_p": 1},
        definitions={"zebra_d": "contacts(zebra_p)"},
        flows={"zebra_f": Flow(source="zebra_a", target="zebra_b", rate="zebra_d")},
        observations={"zebra_o": {"flow": "zebra_f"}},
    )
    code = Solver(System(model)).kernel.code.inspect_llvm()
    assert "fmul" in code
    assert "zebra" not in code


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.parametrize("name", ["seir-hospital", "seird-age", "influenza"])
def test_all_arithmetic_is_in_vector_instructions(uncached, name):
    assembly = Solver(System(load_model(name))).kernel.code._library.get_asm_str()
    kinds = re.findall(r"\tv?(?:add|sub|mul|div|fn?madd\d+|fn?msub\d+)([ps])d\t", assembly)
    assert kinds.count("p") > 200
    assert kinds.count("s") <= 2  # the time may be worked out once for all members
    assert not re.search(r"call.*(exp|cos)", assembly)


@pytest.mark.parametrize(
    ("step", "reached"),
    [(compartmental_day.step, "counts.py stepper.py"), (renewal_day.step, "transmission.py")],
)
def test_the_filters_machine_code_is_named_after_all_that_it_calls_or_reads(step, reached):
    names = {file.name for file in _source_files(cycle_for(step, kalman.update).py_func)}
    assert names >= {*reached.split(), "kalman.py", "record.py", "settings.py"}

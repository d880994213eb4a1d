import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import norm
from sparewise.models.distributions.normal import above

COUNTING = """
import sys
from numba.core.dispatcher import Dispatcher
import sparewise
from sparewise.models.precompile import CASES

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("sparewise.models")]
    kernels = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
    return {(each.__name__, str(signature)) for each in kernels for signature in each.signatures}

for case in CASES:
    case()
before = loaded()
sparewise.run(*sys.argv[1:])
print(sorted(loaded() - before))
"""

KERNEL = """
from sparewise.models.core import compiled
compiled.before_compiling.append(lambda: print("compiling"))

@compiled.kernel
def scaled(x):
    return {factor} * x

print(scaled(2))
"""


def test_a_run_needs_no_kernel_that_installing_does_not_compile(sample, tmp_path):
    assert subprocess.check_output([sys.executable, "-P", "-c", COUNTING, sample, tmp_path], text=True) == "[]\n"


def test_machine_code_is_reused_until_its_source_changes_or_it_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "code"))

    def run(factor):
        (tmp_path / "model.py").write_text(KERNEL.format(factor=factor))
        return subprocess.check_output([sys.executable, "-P", tmp_path / "model.py"], text=True).split()

    assert run(3) == ["compiling", "6"]
    assert run(3) == ["6"]
    (path,) = (tmp_path / "code").iterdir()
    path.write_bytes(path.read_bytes()[:-10])
    assert run(3) == ["compiling", "6"]
    assert run(5) == ["compiling", "10"]


CALLER = """
from sparewise.models.core.compiled import kernel
{line}

@kernel
def scaled(x):
    return {factor} * x
"""


def scaled_by(module, folder):
    script = f"from {module} import scaled; print(scaled(2))"
    return int(subprocess.check_output([sys.executable, "-B", "-c", script], cwd=folder))


@pytest.mark.parametrize(
    ("line", "factor", "file"),
    [
        ("from .called import FACTOR", "FACTOR", "called.py"),
        ("from . import called", "called.FACTOR", "called.py"),
        ("from .inner import (\n    called as other,\n)", "other.FACTOR", "inner/called.py"),
        ("from .inner import FACTOR", "FACTOR", "inner/__init__.py"),
    ],
)
def test_a_kernel_is_compiled_again_when_what_it_imports_changes(tmp_path, monkeypatch, line, factor, file):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "code"))
    (tmp_path / "own" / "inner").mkdir(parents=True)
    (tmp_path / "own" / "caller.py").write_text(CALLER.format(line=line, factor=factor))
    for value in (3, 5):
        (tmp_path / "own" / file).write_text(f"FACTOR = {value}")
        assert scaled_by("own.caller", tmp_path) == 2 * value


def test_a_kernel_that_has_moved_gets_machine_code_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "code"))
    (tmp_path / "old.py").write_text(CALLER.format(line="", factor=3))
    assert scaled_by("old", tmp_path) == 6
    (tmp_path / "old.py").rename(tmp_path / "new.py")
    assert scaled_by("new", tmp_path) == 6
    assert len(list((tmp_path / "code").iterdir())) == 2


def test_the_normal_tail_agrees_with_scipy():
    scores = np.random.default_rng(0).uniform(-12, 12, 5000)
    np.testing.assert_allclose([above(z) for z in scores], norm.sf(scores), rtol=1e-8, atol=1e-13)

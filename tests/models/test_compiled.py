import subprocess
import sys

import numpy as np
from scipy.stats import norm
from sparewise.models import compiled, precompile
from sparewise.models.normal import above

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
from sparewise.models import compiled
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


def test_loading_ahead_compiles_nothing_and_bars_no_later_compiling(monkeypatch):
    @compiled.kernel
    def never_kept(x):
        return x + 1

    monkeypatch.setattr(compiled, "_read_whole", lambda path: None)
    monkeypatch.setattr(compiled._MachineCode, "save_overload", lambda *what: None)
    monkeypatch.setattr(precompile, "CASES", [lambda: never_kept(1)])
    precompile.load_compiled()
    assert never_kept.signatures == []
    assert never_kept(1) == 2


def test_a_kernel_is_compiled_again_when_one_that_it_calls_changes(tmp_path):
    (tmp_path / "caller.py").write_text("from .called import inner")
    digests = set()
    for text in ("one", "two"):
        (tmp_path / "called.py").write_text(text)
        compiled._digest.cache_clear()
        digests.add(compiled._digest(tmp_path / "caller.py"))
    assert len(digests) == 2


def test_the_normal_tail_agrees_with_scipy():
    scores = np.random.default_rng(0).uniform(-12, 12, 5000)
    np.testing.assert_allclose([above(z) for z in scores], norm.sf(scores), rtol=1e-8, atol=1e-13)

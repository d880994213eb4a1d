"""What building or installing adds to the source: the compiled models, and the library that draws the report."""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import distribution
from pathlib import Path

from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

SOURCE, MACHINE_CODE = Path(__file__).parents[1], "machine_code"


class Build(build_py):
    """An editable installation gets both in the checkout, where git ignores them."""

    def run(self) -> None:
        super().run()
        package = SOURCE if self.editable_mode else Path(self.build_lib, "sparewise")
        _add_bokeh(package / "tasks" / "publish" / "report" / "bokehjs")
        try:
            _compile(package / "models")
        except (OSError, subprocess.CalledProcessError) as error:
            self.warn(f"The models are left for the first run to compile: {error}")


class Wheel(bdist_wheel):
    """It holds machine code for one Python and one kind of machine, and is tagged so."""

    def finalize_options(self) -> None:
        self.distribution.has_ext_modules = lambda: True
        super().finalize_options()


def _add_bokeh(folder: Path) -> None:
    """Two scripts, which carry their licence, are all that we use of a package that would install 60 MB."""
    folder.mkdir(exist_ok=True)
    for name in ("bokeh", "bokeh-api"):
        shutil.copy(str(distribution("bokeh").locate_file(f"bokeh/server/static/js/{name}.min.js")), folder)


def _compile(models: Path) -> None:
    """In a copy, since a checkout's folder need not have the package's name."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(models, Path(folder, "sparewise", "models"))
        Path(folder, "sparewise", "__init__.py").touch()
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        subprocess.run([sys.executable, "-m", "sparewise.models.precompile"], check=True, cwd=folder, env=environment)
        shutil.copytree(copy / MACHINE_CODE, models / MACHINE_CODE, dirs_exist_ok=True)

"""The folders that install under the one name `myoedge`, and the C kernels. The rest is in pyproject.toml."""

import shutil
import sys
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build import build

FOLDERS = ("edge", "targets", "readers", "training", "export", "calibration")
KERNELS = "edge/kernels"


class CleanBuild(build):
    """setuptools packs whatever an earlier build left behind, such as modules that have moved since."""

    def run(self) -> None:
        if Path(self.build_lib).parent == Path("build"):
            shutil.rmtree(self.build_lib, ignore_errors=True)
        super().run()


packages = find_packages("src", exclude=[f"myoedge.{folder}*" for folder in FOLDERS])
packages += [f"myoedge.{name}" for name in find_packages(include=[f"{folder}*" for folder in FOLDERS])]

# An editable install follows the links in src/myoedge, where the checkout has them. That makes it a plain path entry;
# with the mapping it would be an import hook, which any folder called myoedge hides.
package_dir = {"": "src"}
if not ("editable_wheel" in sys.argv and Path("src/myoedge/edge").is_dir()):
    package_dir |= {f"myoedge.{folder}": folder for folder in FOLDERS}

kernels = Extension(
    f"myoedge.{KERNELS.replace('/', '.')}._native",
    sources=sorted(path.as_posix() for path in Path(KERNELS, "c").glob("*.c")),
    depends=sorted(path.as_posix() for path in Path(KERNELS, "c").glob("*.h")),
    # Contraction into fused multiply-adds would make results differ between processors.
    extra_compile_args=["-O3", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv", "-g0"],
    py_limited_api=True,
    optional=True,  # without a compiler, the NumPy reference serves
)
setup(
    packages=packages,
    package_dir=package_dir,
    ext_modules=[kernels],
    cmdclass={"build": CleanBuild},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)

"""The C kernels. Everything else about the package is in pyproject.toml."""

from setuptools import Extension, setup

kernels = Extension(
    "edge.kernels._native",
    sources=[f"edge/kernels/{name}.c" for name in ("module", "filter", "forest")],
    depends=["edge/kernels/kernels.h"],
    # Contraction into fused multiply-adds would make results differ between processors.
    extra_compile_args=["-O3", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv", "-g0"],
    py_limited_api=True,
    optional=True,  # without a compiler, the NumPy reference serves
)
setup(ext_modules=[kernels], options={"bdist_wheel": {"py_limited_api": "cp311"}})

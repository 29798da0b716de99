"""Builds one file from which a board installs or upgrades myoedge, with no internet and no compiler.

Run it on a Linux desktop that has the internet, with the version of Python that the board has:
3.11 for Raspberry Pi OS Bookworm, and 3.13 for Trixie. Example: python3.11 deploy/bundle.py -o myoedge-bundle.tar
"""

import argparse
import hashlib
import os
import shlex
import shutil
import struct
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import zipfile
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1]
CONSTRAINTS = ("-c", str(SOURCE / "constraints.txt"))
NAME = "myoedge-bundle"
ELF_MACHINES = {"aarch64": 183, "x86_64": 62}
GLIBC_MINORS = range(17, 37)  # Bookworm has glibc 2.36.
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
TIMESTAMP_S = 1_577_836_800  # A board with no clock warns of every file that seems to come from the future.


def pip(python: Path, *words: object, environment: dict[str, str] | None = None) -> None:
    command = [python, "-m", "pip", "--quiet", "--disable-pip-version-check", *map(str, words)]
    subprocess.run(command, env=os.environ | (environment or {}), check=True)


def cross_compiler(work: Path, python: Path, machine: str) -> dict[str, str]:
    """The environment in which setuptools builds for the board. Zig brings the board's C library with it."""
    pip(python, "install", *CONSTRAINTS, "ziglang")
    # Debian's pyconfig.h looks for a file of the target's. The desktop's own serves, as both are 64-bit Linux.
    headers = work / "include" / f"{machine}-linux-gnu" / f"python{PYTHON}"
    headers.mkdir(parents=True)
    own = Path("/usr/include", sysconfig.get_config_var("MULTIARCH") or "", f"python{PYTHON}", "pyconfig.h")
    if own.exists():
        shutil.copy(own, headers)
    (program,) = (work / "tools").glob("lib/python*/site-packages/ziglang/zig")  # pip hides modules from a build.
    zig = [str(program), "cc", "-target", f"{machine}-linux-gnu.2.28", f"-I{work / 'include'}"]
    (compiler := work / "cc").write_text(f'#!/bin/sh\nexec {shlex.join(zig)} "$@"\n')
    compiler.chmod(0o755)
    return {
        "CC": str(compiler),
        "CFLAGS": "-O2",
        "LDSHARED": f"{compiler} -shared",
        "ZIG_LOCAL_CACHE_DIR": str(work / "zig"),
        "_PYTHON_HOST_PLATFORM": f"linux-{machine}",
        "SETUPTOOLS_EXT_SUFFIX": f".cpython-{PYTHON.replace('.', '')}-{machine}-linux-gnu.so",
    }


def check_native(wheel: Path, machine: str) -> None:
    """The build goes on without the kernels if they do not compile, which a board cannot afford."""
    with zipfile.ZipFile(wheel) as archive:
        heads = [archive.read(name)[:20] for name in archive.namelist() if name.endswith(".so")]
    if not heads or any(struct.unpack_from("<H", head, 18)[0] != ELF_MACHINES[machine] for head in heads):
        sys.exit(f"bundle.py: {wheel.name} has no code for {machine}; install Python's headers (python3-dev).")


def gather_wheels(work: Path, wheels: Path, machine: str, extras: str) -> None:
    subprocess.run([sys.executable, "-m", "venv", work / "tools"], check=True)
    python = work / "tools/bin/python"
    environment = cross_compiler(work, python, machine)
    built = work / "built"
    sources = [SOURCE, *(["spidev"] if "spi" in extras.split(",") else [])]  # spidev publishes no wheel.
    options = ("--no-deps", "--no-cache-dir", "--no-binary", "spidev", *CONSTRAINTS)
    pip(python, "wheel", *options, "-w", built, *sources, environment=environment)
    for wheel in built.iterdir():
        check_native(wheel, machine)
    (own,) = built.glob("myoedge-*.whl")
    kinds = ["linux", "manylinux2014", *(f"manylinux_2_{minor}" for minor in GLIBC_MINORS)]
    platforms = [f"--platform={kind}_{machine}" for kind in kinds]
    wanted = f"{own}[{extras}]" if extras else own
    pip(python, "download", *CONSTRAINTS, "--only-binary=:all:", *platforms, "-f", built, "-d", wheels, wanted, "pip")


def anonymous(item: tarfile.TarInfo) -> tarfile.TarInfo:
    item.mtime = TIMESTAMP_S
    item.uid = item.gid = 0
    item.uname = item.gname = ""
    return item


def build(output: Path, machine: str, extras: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        bundle = Path(name, NAME)
        shutil.copytree(SOURCE / "deploy", bundle / "deploy", ignore=shutil.ignore_patterns("*.py", "__pycache__"))
        gather_wheels(Path(name), bundle / "wheels", machine, extras)
        (bundle / "made-for").write_text(f"Python {PYTHON} on {machine}\n")
        files = sorted(path for path in bundle.rglob("*") if path.is_file())
        sums = [f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(bundle)}\n" for path in files]
        (bundle / "SHA256SUMS").write_text("".join(sums))
        partial = output.with_name(f".{output.name}.part")
        try:
            with tarfile.open(partial, "w") as archive:
                archive.add(bundle, NAME, filter=anonymous)
            partial.replace(output)
        finally:
            partial.unlink(missing_ok=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, default=Path(f"{NAME}.tar"), help="default %(default)s")
    parser.add_argument("--extras", default="calibrate,onnx,can,spi", help="default %(default)s")
    parser.add_argument("--machine", choices=ELF_MACHINES, default="aarch64", help="default %(default)s, as a Pi")
    args = parser.parse_args()
    if sys.platform != "linux" or sys.version_info < (3, 11):
        parser.error("this needs Linux (WSL will do) and Python 3.11 or newer")
    if args.output.is_dir() or not args.output.parent.is_dir():
        parser.error(f"{args.output} cannot be written; name a file in a folder that exists")
    print(f"Building for Python {PYTHON} on {args.machine}, which takes a few minutes.", file=sys.stderr)
    try:
        build(args.output, args.machine, args.extras)
    except (subprocess.CalledProcessError, OSError) as error:
        cause = f" {error}" if isinstance(error, OSError) else ""
        sys.exit(f"bundle.py: no bundle was made; see above.{cause}")
    print(f"On the board: tar xf {args.output.name} && sudo {NAME}/deploy/install.sh")


if __name__ == "__main__":
    main()

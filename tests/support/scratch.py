"""A place in which the installer can run without changing this machine."""

import os
import shutil
import subprocess
import sys

from tests.support import need
from tests.support.tools import quick_compiler

SYSTEM_COMMANDS = (
    "apt-get",
    "groupadd",
    "useradd",
    "usermod",
    "chown",
    "udevadm",
    "systemctl",
    "nmcli",
    "raspi-config",
)


class Scratch:
    """A root for the installer, with stand-ins for the system's commands. They note that they were called."""

    def __init__(self, folder):
        need(sys.platform == "linux" and shutil.which("cc"), "Linux and a C compiler")
        self.root, self.folder, stubs = folder / "root", folder, folder / "bin"
        stubs.mkdir()
        for name in SYSTEM_COMMANDS:
            self.stand_in(name, f'echo {name} "$@" >> {folder}/calls')
        with (stubs / "systemctl").open("a") as script:  # Any release but the one named in this file keeps restarting.
            current = f'"$(readlink {self.root}/opt/myoedge/current)"'
            script.write(
                f'[ "$1" != show ] || [ ! -e {folder}/good ] || [ {current} = "$(cat {folder}/good)" ] || echo 3\n'
            )
        path = os.pathsep.join([str(stubs), os.path.dirname(sys.executable), os.environ["PATH"]])
        self.environment = quick_compiler(folder) | {
            "PATH": path,
            "DESTDIR": str(self.root),
            "EXTRAS": "",
            "SETTLE_S": "0",
        }

    def stand_in(self, name, script):
        (path := self.folder / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)

    def install(self, source, *words, **environment):
        (self.folder / "calls").write_text("")
        environment = os.environ | self.environment | environment
        done = subprocess.run([source / "deploy/install.sh", *words], env=environment, capture_output=True, text=True)
        return done.stderr if done.returncode else ""

    def release(self, name="current"):
        assert (
            subprocess.run([self.root / "opt/myoedge" / name / "bin/myoedge", "--version"], cwd=self.root).returncode
            == 0
        )
        return os.readlink(self.root / "opt/myoedge" / name)

    @property
    def calls(self):
        return (self.folder / "calls").read_text()

"""A stand-in for systemd's side of a unit, in a scratch root. It does what the unit's own file says."""

import configparser
import contextlib
import ctypes
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import time

from benchmarks.harness import ROOT
from myoedge.edge.common.threads import Worker

PR_CAPBSET_DROP, CAP_DAC_OVERRIDE = 24, 1
OURS = re.compile(r"/(etc|var/lib)/myoedge")


def rooted(text, root):
    return OURS.sub(lambda found: f"{root}{found[0]}", text)


class Unit(Worker):
    """ProtectSystem=strict is stood in for by the root's permissions, which the unit may not override even as root."""

    def __init__(self, name, root, **environment):
        super().__init__(name)
        unit = configparser.ConfigParser(interpolation=None)
        unit.read_string(rooted((ROOT / "deploy" / name).read_text(), root))
        self.keys, self.root, self.events, self.process = unit["Service"], root, [], None
        assert self.keys["ProtectSystem"] == "strict"
        self.watchdog_s = float(self.keys.get("WatchdogSec", 0))
        self.output = root.parent / f"{name}.log"
        self._notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._notices.bind("")
        self._notices.settimeout(0.05)
        (private := root.parent / f"{name}.tmp").mkdir()
        self._environment = os.environ | {"TMPDIR": str(private), "HOME": str(root)} | environment
        (state := root / "var/lib" / self.keys["StateDirectory"]).mkdir(parents=True, exist_ok=True)
        for folder in (root, *filter(lambda path: path.is_dir(), root.rglob("*"))):
            folder.chmod(int(self.keys["StateDirectoryMode"], 8) if folder.is_relative_to(state) else 0o555)

    def _spawn(self, key, **environment):
        environment = self._environment | environment
        line = re.sub(r"\$(\w+)", lambda name: environment.get(name[1], ""), self.keys[key])
        prctl = ctypes.CDLL(None).prctl
        with self.output.open("a") as output:
            return subprocess.Popen(
                [sys.executable, "-m", "myoedge", *shlex.split(line)[1:]],
                cwd=self.root,
                env=environment,
                stdout=output,
                stderr=output,
                umask=int(self.keys["UMask"], 8),
                preexec_fn=lambda: prctl(PR_CAPBSET_DROP, CAP_DAC_OVERRIDE, 0, 0, 0),
            )

    def _supervise(self):
        """Returns systemd's word for how the process ended."""
        alive_s = None
        while self.process.poll() is None and self.running:
            try:
                notice = self._notices.recv(100).decode()
            except TimeoutError:
                if self.watchdog_s and alive_s and time.monotonic() - alive_s > self.watchdog_s:
                    self._end(signal.SIGABRT)
                    return "watchdog"
            else:
                alive_s = time.monotonic()
                self.events.append(notice)
        self._end(signal.SIGTERM)
        return "success" if self.process.returncode == 0 else "signal" if self.process.returncode < 0 else "exit-code"

    def _end(self, how):
        for number in (how, signal.SIGCONT):
            self.process.send_signal(number)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(30)
        self.process.kill()
        self.process.wait()

    def work(self):
        notify = {"NOTIFY_SOCKET": "@" + self._notices.getsockname()[1:].decode()}
        notify["WATCHDOG_USEC"] = str(int(self.watchdog_s * 1e6))
        while self.running:
            self.process = self._spawn("ExecStart", **notify if self.keys.get("Type") == "notify" else {})
            self.events.append(result := self._supervise())
            if "ExecStopPost" in self.keys:
                self.events.append(f"cleaned up: {self._spawn('ExecStopPost', SERVICE_RESULT=result).wait()}")
            if self.keys["Restart"] != "always":
                break
            time.sleep(float(self.keys["RestartSec"]) * self.running)
        self._notices.close()

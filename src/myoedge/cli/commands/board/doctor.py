import argparse

from myoedge.app import doctor
from myoedge.app.rig import Rig
from myoedge.cli import options
from myoedge.cli.output import report, table

EXAMPLE = "myoedge doctor rig.toml"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    findings = doctor.examine(Rig(args.rig))
    healthy = all(finding.status != doctor.Health.FAILED for finding in findings)
    text = table([[finding.status, finding.check, finding.text] for finding in findings])
    report({"healthy": healthy, "checks": [vars(finding) for finding in findings]}, args.json, text)
    return 0 if healthy else 1

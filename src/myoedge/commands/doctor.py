import argparse

from myoedge import checkup, options
from myoedge.output import report, table
from myoedge.rig import Rig

EXAMPLE = "myoedge doctor rig.toml"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    findings = checkup.examine(Rig(args.rig))
    healthy = all(finding.status != checkup.FAILED for finding in findings)
    text = table([[finding.status, finding.check, finding.text] for finding in findings])
    report({"healthy": healthy, "checks": [vars(finding) for finding in findings]}, args.json, text)
    return 0 if healthy else 1

import argparse
import json
from pathlib import Path

from myoedge.app import doctor
from myoedge.app.findings import Finding, Health
from myoedge.app.rig import Rig
from myoedge.cli import faultreport, options
from myoedge.cli.output import finite, report, table
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.files import check_output, read_head, write_bytes

EXAMPLE = "myoedge doctor rig.toml --report report.json"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_rig(parser)
    words = "also write what an engineer needs, with no name and no EMG; use sudo to include the journal"
    parser.add_argument("--report", type=Path, metavar="FILE", help=words)
    options.add_json(parser)


def _examine_and_report(rig: Path, path: Path) -> list[Finding]:
    read_head(rig, 1)
    check_output(path, rig)
    if path.exists() and faultreport.FORMAT.encode() not in read_head(path, 100):
        raise InputError(f"{path} exists and is not a report; choose another name.")
    try:
        findings = doctor.examine(Rig(rig))
    except InputError as error:  # A rig that is refused is just what an engineer should hear of.
        findings = [Finding("rig", Health.FAILED, str(error))]
    write_bytes(path, json.dumps(finite(faultreport.gather(rig, findings)), indent=1).encode())
    progress.say(f"Wrote {path}. It is text, so you can read it before you send it.")
    return findings


def run(args: argparse.Namespace) -> int:
    findings = _examine_and_report(args.rig, args.report) if args.report else doctor.examine(Rig(args.rig))
    healthy = all(finding.status != Health.FAILED for finding in findings)
    text = table([[finding.status, finding.check, finding.text] for finding in findings])
    report({"healthy": healthy, "checks": [vars(finding) for finding in findings]}, args.json, text)
    return 0 if healthy else 1

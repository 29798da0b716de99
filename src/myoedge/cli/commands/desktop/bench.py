import argparse
import tempfile
from pathlib import Path
from typing import Any

from myoedge.app import response
from myoedge.bench import samples, suite
from myoedge.cli import options
from myoedge.cli.output import cell, report, table
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.files import atomic_folder
from myoedge.edge.common.schema import Json

EXAMPLE = "myoedge bench wearer.myo"
KEYS = ("median_us", "p99.9_us", "worst_us")
YARDSTICKS = {"scipy": "SciPy's filter and RMS alone", "bare": "a loop that only reads and writes"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("models", type=Path, nargs="*", metavar="MODEL", help="without one, sample models are trained")
    parser.add_argument(
        "--decoders",
        type=options.names,
        metavar="LIST",
        help=f"which samples: all, or some of {', '.join(samples.NAMES)} (default: those that train without torch)",
    )
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the samples here, to time them on a board")
    parser.add_argument("--seconds", type=options.seconds, default=2.0, metavar="N", help="for each paced measurement")
    parser.add_argument("--backend", choices=["treelite"], help="also load the native code in the named models")
    options.add_json(parser)


def _of_the_whole_loop(loop: Json) -> list[str]:
    lines = [f"whole loop, between an emulated {loop['amplifier']} and an emulated hand:"]
    for name in ("resting", "moving"):
        scene = loop[name]
        cpu, times, memory = scene["cpu_percent"], scene["times"], scene["memory_mb"]
        page = f", and the page's service {cpu['page']} %" if "page" in cpu else ""
        beside = "".join(f"; {times[key]} times {words}" for key, words in YARDSTICKS.items() if key in times)
        lines += [
            f"  {name}: {cpu['loop']} % of a core{page}{beside}",
            f"    a command leaves {scene['latency_ms']} ms after its last sample, for {scene['work_ms']} ms of work",
            f"    {sum(memory.values()):.0f} MB; logs of {scene['log_mb_a_day']} MB a day; the hand followed for "
            f"{scene['following_percent']} % of the time, and moved for {scene['moving_percent']} %",
        ]
    return lines


def _of_the_response(found: Json | None) -> str:
    if found is None:
        return "step to movement: not timed, since no simulated fist moves this hand; use myoedge rehearse"
    return (
        f"step to movement (simulated): {found['total_ms']} ms, of which {found['noticing_ms']} until an update "
        f"shows it, {found['deciding_ms']} until it is surely meant, "
        f"and {found['moving_ms']} until a finger has moved 1 %"
    )


def _text(name: str, result: Json) -> str:
    lines = [f"\n{cell(name)}: {cell({key: result[key] for key in ('channels', 'updates_per_s', 'size_mb')})}"]
    rows: list[list[Any]] = [["us", "", "median", "99.9 %", "worst", "| paced", "99.9 %", "worst"]]
    for backend, one in result["backends"].items():
        fast, paced = (one[pace]["stages"] | {"update": one[pace]["update"]} for pace in ("back_to_back", "paced"))
        rows += [[backend, stage, *(fast[stage][k] for k in KEYS), *(paced[stage][k] for k in KEYS)] for stage in fast]
    lines.append(table(rows))
    for backend, one in result["backends"].items():
        lines.append(
            f"{backend}: {one['verdict']}, at worst {one['worst_response_ms']} of {suite.BUDGET_MS:g} ms; "
            f"{one['real_time_percent']} % of real time; {one['memory_mb']} MB; starts in {one['start_up_s']} s"
        )
    if loop := result["whole_loop"]:
        lines += _of_the_whole_loop(loop)
    else:
        lines.append(
            "whole loop: not timed; that takes Linux, and raw EMG that a Quattrocento, a Cyton or a Myo can give"
        )
    if loop or result["response"]:
        lines.append(_of_the_response(result["response"]))
    for race, entrants in result["peers"].items():
        ours, *others = entrants.items()
        parts = [f"{peer} {one['median_us']:.4g} us ({one['times_ours']}x)" for peer, one in others]
        lines.append(f"{race}: myoedge {ours[1]['median_us']:.4g} us; {'; '.join(parts)}")
    return "\n".join(lines)


def run(args: argparse.Namespace) -> None:
    names = samples.NAMES if args.decoders == ["all"] else args.decoders or (() if args.models else samples.DEFAULT)
    if unknown := set(names) - set(samples.NAMES):
        raise InputError(f"There is no sample called {min(unknown)!r}; choose from {', '.join(samples.NAMES)}.")
    options.say_idle({"--keep": None if names else args.keep}, "without --decoders, as no samples are trained")
    results = {}
    with atomic_folder(args.keep) if args.keep else tempfile.TemporaryDirectory() as folder:
        made = list(samples.build(names, Path(folder)))
        for path in [*args.models, *made]:
            name = path.stem if path in made else str(path)
            progress.say(f"Timing {name}.")
            results[name] = suite.time_model(path, args.seconds, native=path in made or bool(args.backend))
            results[name]["response"] = response.measure(path)
    machine = suite.machine()
    text = "\n".join([cell(machine), *(_text(name, result) for name, result in results.items())])
    report({"machine": machine, "budget_ms": suite.BUDGET_MS, "models": results}, args.json, text)

"""The kernels in NumPy, which define their results. Each module is the twin of the C file of its name."""

from collections.abc import Iterable

from myoedge.edge.kernels.reference.ability import read_ability
from myoedge.edge.kernels.reference.artefacts import judge_slices, measure_slices
from myoedge.edge.kernels.reference.contact import judge_contact
from myoedge.edge.kernels.reference.filter import close_step, feed_step, window_rms
from myoedge.edge.kernels.reference.forces import extrapolate, steer, strengthen
from myoedge.edge.kernels.reference.forest import load_forests, run_forests
from myoedge.edge.kernels.reference.frames import count_frames, unpack_words
from myoedge.edge.kernels.reference.gestures import decide, measure_effort
from myoedge.edge.kernels.reference.levels import affine, from_logs, log_levels, step_power, weigh_power
from myoedge.edge.kernels.reference.network import add_spectrum, convolve, expect_classes, log_maps
from myoedge.edge.kernels.reference.placing import align_maps, judge_placing, sample_levels
from myoedge.edge.kernels.reference.program import Call, Program, program_of
from myoedge.edge.kernels.reference.recognition import recognise
from myoedge.edge.kernels.reference.stream import count_repeats, survey_channels
from myoedge.edge.kernels.reference.texture import judge_texture, measure_texture
from myoedge.edge.kernels.reference.timedomain import time_domain
from myoedge.edge.kernels.reference.trials import assign_maps, project_maps
from myoedge.edge.kernels.reference.waveform import log_covariance, measure_waveform

__all__ = [
    "add_spectrum",
    "affine",
    "align_maps",
    "assign_maps",
    "close_step",
    "convolve",
    "count_frames",
    "count_repeats",
    "decide",
    "expect_classes",
    "extrapolate",
    "feed_step",
    "from_logs",
    "instruction_set",
    "judge_contact",
    "judge_placing",
    "judge_slices",
    "judge_texture",
    "load_forests",
    "load_program",
    "log_covariance",
    "log_levels",
    "log_maps",
    "measure_effort",
    "measure_slices",
    "measure_texture",
    "measure_waveform",
    "project_maps",
    "read_ability",
    "recognise",
    "rounded",
    "run_forests",
    "sample_levels",
    "steer",
    "step_power",
    "strengthen",
    "survey_channels",
    "time_domain",
    "unpack_words",
    "weigh_power",
    "window_rms",
]


def instruction_set() -> str:
    return "NumPy"


def rounded(values: tuple[float, ...], steps: int) -> tuple[float, ...]:
    """Round each value to the nearest multiple of 1 / `steps`. An infinite value gives NaN."""
    return tuple([(value * steps + 0.5) // 1 / steps for value in values])


def load_program(calls: Iterable[Call]) -> Program:
    return program_of(calls, globals().__getitem__)

"""Draws the README's picture of an emulated hand that follows a simulated wearer: python -m scripts.picture

Nothing is animated by hand. The poses are those of a rehearsal, through the decoder, the gate and the hand's driver.
"""

import io
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial import ConvexHull

import myoedge
from myoedge.app.rehearsal import Rehearsal, Stage
from myoedge.app.rig import read_toml
from myoedge.edge.recording import Recording
from myoedge.targets.emulators.hands.shapes import ABILITY, standing_mm
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.anatomy import WHOLE_HAND
from myoedge.targets.simulator.body import Wearer

PICTURE = Path(__file__).parents[1] / "docs/images/hand.gif"
RIG = 'model = "wearer.myo"\n[control]\nthumb = "oppose"\n[hand]\nkind = "ability"\n'
EFFORT_MVC = 0.35
MOVEMENTS = {"pinch": [1, 1, 0, 0, 0], "let go": [-1, -1, 0, 0, 0], "make a fist": [1] * 5, "open": [-1] * 5}
CUE = protocols.sequence(list(EFFORT_MVC * np.array(list(MOVEMENTS.values()))), 0.2, 1.9, 2.8, 2.0)
SECONDS, FIRST_S, FRAME_S = 13.2, 1.5, 0.08
TRACES = 8
INK, BLUE, PALE = "#1f2933", "#2563a8", "#b9cfe8"

# The drawing looks at the palm from the thumb's side. These axes point right, up and towards the viewer.
TURN_RAD = 0.9
VIEW = np.array([[np.cos(TURN_RAD), np.sin(TURN_RAD), 0], [0, 0, -1], [np.sin(TURN_RAD), -np.cos(TURN_RAD), 0]])
WRIST_MM = np.array([[0, -12, 22], [-40, -12, 22], [0, 2, 22], [-40, 2, 22], [0, 0, 0]])


def rehearsed(folder: Path) -> tuple[Recording, Rehearsal]:
    wearer = Wearer(0, fingers=WHOLE_HAND, grids=((8, 4), (8, 4)), rate_hz=1024.0)
    singles = protocols.trials("force", wearer, 0)[: 2 * len(WHOLE_HAND)]
    myoedge.train([protocols.record("force", wearer, trial) for trial in singles], folder / "wearer.myo")
    (folder / "rig.toml").write_text(RIG)
    recording = protocols.record("force", wearer, protocols.Trial("shown", 1, SECONDS, CUE))
    stage = Stage(read_toml(folder / "rig.toml"))
    return recording, stage.rehearse(stage.rig.read_model(), recording, None)


def draw_emg(axes: Axes, recording: Recording, time_s: float) -> None:
    channels = np.linspace(0, recording.channels - 1, TRACES).astype(int)
    emg_uv = recording.emg[:, channels] - np.median(recording.emg[:, channels], axis=0)
    first, newest = round(FIRST_S * recording.rate_hz), round(time_s * recording.rate_hz)
    traces = emg_uv / (1.8 * np.abs(emg_uv).max(axis=0)) + np.arange(TRACES)
    axes.plot(traces[first:], color=PALE, linewidth=0.5)
    axes.plot(traces[first:newest], color=BLUE, linewidth=0.5)
    efforts = np.sign(CUE(time_s)).tolist()
    movement = next((name for name, wanted in MOVEMENTS.items() if wanted == efforts), "rest")
    axes.set_title(f"Simulated forearm EMG: {movement}", color=INK, loc="left")
    axes.set(xlim=(0, len(emg_uv) - first), ylim=(-1, TRACES))


def draw_hand(axes: Axes, pose: np.ndarray) -> None:
    *fingers, thumb, rotator = pose.tolist()
    digits_mm = [standing_mm(digit, share)[0] for digit, share in zip(ABILITY.fingers, fingers, strict=True)]
    digits_mm.append(standing_mm(ABILITY.thumb, rotator, thumb)[0])
    palm = np.vstack([WRIST_MM, *(points[0] for points in digits_mm)]) @ VIEW[:2].T
    axes.fill(*palm[ConvexHull(palm).vertices].T, facecolor=PALE, edgecolor=PALE, linewidth=14, joinstyle="round")
    for points in sorted((points @ VIEW.T for points in digits_mm), key=lambda points: points[0, 2]):
        for colour, width in ((INK, 15), (PALE, 12)):
            axes.plot(*points[:, :2].T, color=colour, linewidth=width, solid_capstyle="round")
    axes.set_title("Emulated hand", color=INK)
    axes.set(xlim=(-85, 105), ylim=(-35, 155), aspect="equal")


def frame(recording: Recording, rehearsal: Rehearsal, time_s: float) -> Image.Image:
    figure = Figure(figsize=(6.4, 2.6), dpi=100)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2), gridspec_kw={"left": 0.02, "right": 0.98, "bottom": 0.02})
    draw_emg(left, recording, time_s)
    draw_hand(right, rehearsal.poses[np.searchsorted(rehearsal.time_s, time_s)])
    left.set_axis_off()
    right.set_axis_off()
    figure.savefig(png := io.BytesIO(), format="png")
    return Image.open(png).convert("RGB")


def draw(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        recording, rehearsal = rehearsed(Path(folder))
    frames = [frame(recording, rehearsal, time_s) for time_s in np.arange(FIRST_S, SECONDS - FRAME_S, FRAME_S)]
    # With one palette for all frames, the file stores only what changes.
    palette = frames[len(frames) // 2].quantize(32, Image.Quantize.FASTOCTREE)
    first, *others = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in frames)
    first.save(path, save_all=True, append_images=others, duration=1000 * FRAME_S, loop=0, optimize=True)


if __name__ == "__main__":
    draw(PICTURE)

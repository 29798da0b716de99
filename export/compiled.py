"""A forests stage as Treelite checkpoints, and as one library compiled from TL2cgen's C."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError, require
from myoedge.edge.model import StageSpec
from myoedge.edge.model.packed import Tree, cascades_of
from myoedge.export.hushing import hushed
from myoedge.targets.boards import Board

NODES_PER_FILE = 4000  # compilers slow down on long functions, and on many short files
CORE_S_PER_NODE = 600e-6  # as seen on a desktop
MAX_WHOLE_NODES = 100_000  # up to here each forest is one file at -O3, which runs a little faster
WHOLE_S_PER_NODE = 1600e-6
MAX_NODES = 1_500_000  # fifteen minutes of one core
SYMBOLS = re.compile(r"\b(predict\w*|postprocess|get_num_\w+|get_\w+_type)\(")
# The glue lets no missing value through, and every threshold is a float32. Leaves are still summed as doubles.
TRIMS = {r"\(data\[\d+\]\.missing != -1\) && ": "", r"double(?= fvalue)|(?<=<= \()double": "float"}

GLUE = """#include <stdint.h>
#define API __attribute__((visibility("default")))
union Entry {{ int missing; float fvalue; int qvalue; }};
typedef void Predict(union Entry *, int, double *);
Predict {names};

static void forest(Predict *predict, union Entry *x, int width, float *out, double *total) {{
    double result[{width}];
    for (int k = 0; k < width; k++) result[k] = 0;
    predict(x, 0, result);
    for (int k = 0; k < width; k++) total[k] += out[k] = (float)result[k];
}}

API int myoedge_features(void) {{ return {features}; }}
API int myoedge_outputs(void) {{ return {size}; }}

/* `out` receives the cascades' outputs, followed by the outputs of every layer. */
API void myoedge_predict(const float *features, float *out) {{
    union Entry x[{inputs}];
    double total[{width}];
    for (int i = 0; i < {features}; i++) {{
        if (!__builtin_isfinite(features[i])) {{
            for (int k = 0; k < {size}; k++) out[k] = __builtin_nanf("");
            return;
        }}
        x[i].fvalue = features[i];
    }}
{body}
}}
"""


def node_count(spec: StageSpec) -> int:
    return sum(len(layer.nodes) for cascade in cascades_of(spec) for layer in cascade)


def is_compiled_whole(spec: StageSpec) -> bool:
    return node_count(spec) <= MAX_WHOLE_NODES


def expected_s(nodes: int) -> float:
    """A rough time for one compilation. Refuses what would be unreasonable."""
    seconds = 2 + nodes * CORE_S_PER_NODE / (os.cpu_count() or 1)
    if nodes <= MAX_WHOLE_NODES:
        return 2 + nodes * WHOLE_S_PER_NODE
    if nodes > MAX_NODES:
        raise InputError(
            f"These forests have {nodes:,} nodes and would take about {seconds / 60:.0f} minutes to compile, past the "
            f"limit of {MAX_NODES:,} nodes; run the model as it is (the packed back end needs no export), export with "
            "--backends onnx, or train with fewer --trees or with --decoder auto."
        )
    return seconds


def _leaves_under(tree: Tree) -> Array:
    """Stands in for each node's samples, by which TL2cgen lays the likelier branch out first. Children lie ahead."""
    counts = np.ones(len(tree.left), np.int64)
    for node in reversed(np.flatnonzero(tree.left >= 0).tolist()):
        counts[node] = counts[tree.left[node]] + counts[tree.right[node]]
    return counts


def _treelite(trees: list[Tree], inputs: int) -> Any:
    """Through Treelite's scikit-learn importer, which takes whole arrays; its builder needs calls for each node."""
    forest = require("sklearn.ensemble", "treelite").RandomForestRegressor(len(trees))
    forest.n_outputs_ = trees[0].value.shape[1]
    forest.n_features_in_ = inputs
    forest.estimators_ = []
    for tree in trees:
        count = len(tree.left)
        arrays = SimpleNamespace(
            node_count=count,
            children_left=tree.left,
            children_right=tree.right,
            feature=tree.feature,
            threshold=tree.threshold.astype(float),
            value=tree.value.astype(float)[:, :, None],
            missing_go_to_left=np.zeros(count, np.uint8),
            n_node_samples=_leaves_under(tree),
            weighted_n_node_samples=np.ones(count),
            impurity=np.zeros(count),
        )
        forest.estimators_.append(SimpleNamespace(tree_=arrays))
    return require("treelite", "treelite").sklearn.import_model(forest)


def checkpoints(spec: StageSpec) -> Iterator[tuple[str, Any, int]]:
    """Each forest's name, Treelite model and node count."""
    for c, cascade in enumerate(cascades_of(spec)):
        for depth, layer in enumerate(cascade):
            for f, trees in enumerate(layer.unpack()):
                yield (
                    f"cascade{c}_layer{depth}_forest{f}",
                    _treelite(trees, layer.inputs),
                    sum(len(t.left) for t in trees),
                )


def _glue(spec: StageSpec) -> str:
    cascades = cascades_of(spec)
    features = spec.params["features"]
    names = []
    lines = []
    out = 0
    at = sum(cascade[-1].width for cascade in cascades)
    for c, cascade in enumerate(cascades):
        for depth, layer in enumerate(cascade):
            carried = layer.inputs - features
            each = f"for (int k = 0; k < {layer.width}; k++)"
            if carried:
                lines.append(f"for (int k = 0; k < {carried}; k++) x[{features} + k].fvalue = out[{at - carried} + k];")
            lines.append(f"{each} total[k] = 0;")
            for f in range(len(layer.roots)):
                names.append(f"cascade{c}_layer{depth}_forest{f}_predict")
                lines.append(f"forest({names[-1]}, x, {layer.width}, out + {at}, total);")
                at += layer.width
        lines.append(f"{each} out[{out} + k] = (float)(total[k] / {len(layer.roots)});")
        out += layer.width
    layers = [layer for cascade in cascades for layer in cascade]
    sizes = {"width": max(x.width for x in layers), "inputs": max(x.inputs for x in layers), "features": features}
    return GLUE.format(names=", ".join(names), size=at, body="\n".join(f"    {line}" for line in lines), **sizes)


def generate_c(spec: StageSpec, folder: Path, **settings: object) -> None:
    """`settings` are TL2cgen's own, for the race in benchmarks/treelite.py."""
    tl2cgen = require("tl2cgen", "treelite")
    for name, model, nodes in checkpoints(spec):
        with hushed():
            files = 0 if is_compiled_whole(spec) else min(model.num_tree, -(-nodes // NODES_PER_FILE))
            tl2cgen.generate_c_code(model, folder / name, {"parallel_comp": files} | settings)
        (folder / name / "recipe.json").unlink()
        for path in (folder / name).iterdir():
            code = SYMBOLS.sub(rf"{name}_\1(", path.read_text())  # every forest's functions are called the same
            for pattern, trimmed in TRIMS.items():
                code = re.sub(pattern, trimmed, code)
            path.write_text(code)
    (folder / "myoedge.c").write_text(_glue(spec))


def _zig(arguments: list[str], folder: Path) -> None:
    environment = os.environ | {"ZIG_LOCAL_CACHE_DIR": str(folder / "cache")}
    zig = Path(str(require("ziglang", "treelite").__file__)).with_name("zig")
    done = subprocess.run([zig, "cc", *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"The compiler failed ({done.stderr.strip()[-200:]}); check free disk space and memory.")


def compile_library(sources: Path, board: Board, work: Path, level: str) -> bytes:
    system, machine = board.platform.split("-")
    target = ["-target", f"{machine}-linux-gnu.2.28"] if system == "linux" else []
    target.append(f"-mcpu={board.cpu}")
    flags = [*target, level, "-g0", "-w", "-fPIC", "-fvisibility=hidden", "-fno-sanitize=all", "-fbracket-depth=4096"]
    flags += ["-fno-stack-protector", "-ffp-contract=off"]
    files = sorted(sources.rglob("*.c"))
    work.mkdir()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = [pool.submit(_zig, [*flags, "-c", str(file), "-o", f"{n}.o"], work) for n, file in enumerate(files)]
        try:
            for job in progress.track(jobs, f"Compiling for {board.platform}"):
                job.result()
        finally:
            pool.shutdown(cancel_futures=True)
    alone = ["-nostdlib"] if sys.platform == "linux" else []  # the process that loads it already has a C library
    _zig([*target, "-shared", "-s", *alone, "-o", "forests.so", *(f"{n}.o" for n in range(len(files)))], work)
    return (work / "forests.so").read_bytes()

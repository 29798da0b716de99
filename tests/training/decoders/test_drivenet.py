import numpy as np
import pytest

from benchmarks.harness import twins
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Signal, StageSpec
from tests.support import need_modules


@pytest.mark.parametrize(("samples", "depth", "shapes"), [(64, 4, [(4, 8), (4, 8)]), (47, 2, [(5, 3), (1, 9)])])
def test_the_packed_network_gives_what_its_onnx_graph_does_through_a_gap_and_a_restart(samples, depth, shapes):
    need_modules("torch")
    import torch

    from myoedge.training.decoders.neural import drivenet, networks

    rng, _ = np.random.default_rng(0), torch.manual_seed(0)
    maps = [rng.permutation(70)[: rows * columns].reshape(rows, columns) for rows, columns in shapes]
    network = drivenet.DriveNet(maps, samples // 2 + 1, depth, 3, 8)
    network.level.fill_(20)
    for parameter in network.parameters():
        parameter.data *= 2.5  # so that every layer shows in the result
    stage = networks.network_stage(network, "spectra", (5, samples // 2 + 2, 70))
    stage.arrays = network.packed(70)
    specs = [StageSpec("quick-spectra", "spectra", ("filtered",), {"samples": samples, "frames": 5}), stage]
    emg = (rng.normal(0, 30, (800, 70)) * np.linspace(0.1, 3, 800)[:, None]).astype(np.float32)
    emg[300, 5] = np.nan
    found = []
    for backend in ("packed", "onnx"):
        pipeline = Pipeline(Signal(70, 2048, 1 / 128, 1), specs, backend)
        first, _ = pipeline.push(emg, None, 6), pipeline.restart()
        found.append(np.vstack([first, pipeline.push(emg[400:], None, 6)]))
    np.testing.assert_allclose(*found, atol=1e-5)
    assert 5 <= np.isnan(found[0][:, 0]).sum() < 12 and np.nanstd(found[0], axis=0).max() > 0.02


@pytest.mark.parametrize(
    "shapes",
    [
        {"map": (1000, 1000)},
        {"map": (60, 60), "amplitude-0-weights": (201, 201, 1, 8)},
        {"frames": 20_000},
        {"mixer-bias": (10**6,), "map": (2, 2)},
    ],
)
def test_a_packed_network_of_an_absurd_size_is_refused_before_it_is_built(shapes):
    specs = twins.towers(*np.random.default_rng(0).spawn(2), 8)
    specs[1].params["shapes"][0][0] = shapes.get("frames", 2)
    specs[1].arrays |= {f"packed-0-{key}": np.zeros(shape, "f") for key, shape in shapes.items()}
    with pytest.raises(ValueError, match="too large"):
        Pipeline(Signal(8, 2048, 1 / 128, 1), specs)


def test_a_packed_network_needs_no_graph_where_forests_would_be_compiled():
    specs = twins.towers(*np.random.default_rng(0).spawn(2), 8)
    assert len(Pipeline(Signal(8, 2048, 1 / 128, 1), specs, "treelite").push(np.ones((32, 8), "f"), None, 2)) == 2

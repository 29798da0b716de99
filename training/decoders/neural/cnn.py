"""Fan & Hu's network: a convolutional branch for each side of the arm, and all fingers at once."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import nn

from myoedge.edge.common.arrays import Array, floats
from myoedge.training.data import layout
from myoedge.training.data.dataset import Dataset
from myoedge.training.decoders import Fitted, Options
from myoedge.training.decoders.common import linear_stage, paper_labels, rms_windows
from myoedge.training.decoders.neural import networks

# All as in the paper.
EPOCHS = 300  # at most
PATIENCE = 10  # epochs without a better held-out loss
LEARNING_RATE = 1e-3
L2 = 1e-4


class TwoBranches(nn.Module):
    """From the RMS of every channel to every finger's output."""

    def __init__(self, maps: list[Array], rms: Array, outputs: int) -> None:
        super().__init__()
        self.maps = [torch.from_numpy(channels) for channels in maps]
        self.mean = float(rms.mean())
        self.spread = float(rms.std())

        def block(inputs: int, filters: int) -> list[nn.Module]:
            return [nn.Conv2d(inputs, filters, 3, padding=1), nn.LeakyReLU(), nn.MaxPool2d(2, ceil_mode=True)]

        self.branches = nn.ModuleList(nn.Sequential(*block(1, 16), *block(16, 32), nn.Flatten()) for _ in maps)
        fused = sum(32 * -(-channels.shape[0] // 4) * -(-channels.shape[1] // 4) for channels in maps)
        self.head = nn.Sequential(nn.Linear(fused, 64), nn.LeakyReLU(), nn.Linear(64, outputs))

    def forward(self, rms: torch.Tensor) -> torch.Tensor:
        x = (rms - self.mean) / self.spread
        parts = [branch(x[:, channels[None]]) for branch, channels in zip(self.branches, self.maps, strict=True)]
        result: torch.Tensor = self.head(torch.cat(parts, dim=1))
        return result


def fit(data: Dataset, options: Options) -> Fitted:
    maps = layout.side_maps(data.first, "cnn")
    signal, rms, rows = rms_windows(data, options)
    labels = paper_labels(data, rows)
    centre = labels.mean(axis=0)
    spread = labels.std(axis=0) + 1e-9
    x = torch.from_numpy(rows.values["rms"])
    y = torch.from_numpy(floats((labels - centre) / spread))
    torch.manual_seed(options.seed)
    rng = np.random.default_rng(options.seed)
    network = TwoBranches(maps, rows.values["rms"], y.shape[1])
    held_out, trained = np.split(rng.permutation(len(x)), [len(x) // 5])

    def epoch() -> Iterator[Array]:
        yield from np.array_split(rng.permutation(trained), len(trained) // networks.BATCH + 1)

    def loss(batch: Array) -> torch.Tensor:
        return nn.functional.mse_loss(network(x[batch]), y[batch])

    epochs = networks.optimise(
        network,
        torch.optim.Adam(network.parameters(), LEARNING_RATE, weight_decay=L2),
        loss,
        [epoch() for _ in range(options.iterations or EPOCHS)],
        lambda: networks.total(loss, held_out),
        PATIENCE,
    )
    output = linear_stage("output", "network", np.diag(spread), centre)
    stages = [rms, networks.network_stage(network, "rms", (signal.channels,)), output]
    return Fitted(signal, stages, {"parameters": networks.parameter_count(network), "epochs": epochs})

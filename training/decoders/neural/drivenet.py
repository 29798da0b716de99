"""Our form of the network of Xu et al. and Fan et al.: from amplitude maps and spectra to classes of firing rate."""

import itertools

import numpy as np
import torch
from torch import nn

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.decoding.stages.towers import POOLED_LAYERS, PREFIX, QUIET
from myoedge.training.decoders.neural.recipes import FRAMES

DROPOUT = 0.1  # layers so narrow cannot spare the half that Xu et al. drop
MIXER_GAIN = 6  # brings the magnitudes of a typical spectrum near 1


def columns_of(channels: Array) -> slice | torch.Tensor:
    """A slice where it can be, which is several times quicker."""
    flat = channels.ravel()
    return slice(int(flat[0]), int(flat[-1]) + 1) if (np.diff(flat) == 1).all() else torch.from_numpy(flat)


def _pathway(widths: list[int], first_kernel: tuple[int, int]) -> nn.Sequential:
    layers: list[nn.Module] = []
    for depth, (inputs, filters) in enumerate(itertools.pairwise(widths)):
        kernel = (3, 3) if depth else first_kernel
        layers += [nn.Conv2d(inputs, filters, kernel, padding="same"), nn.ReLU()]
        if depth < POOLED_LAYERS:
            layers.append(nn.MaxPool2d(2, ceil_mode=True))
    return nn.Sequential(*layers, nn.Flatten(), nn.Dropout(DROPOUT))


def _layers(*modules: nn.Module) -> list[list[Array]]:
    """Weights as rows x columns x inputs x outputs, and biases."""
    found = []
    for layer in modules:
        if isinstance(layer, nn.Conv2d | nn.Linear) and layer.bias is not None:
            weights = layer.weight.detach().numpy()
            weights = weights if weights.ndim == 4 else weights[:, :, None, None]
            found.append([weights.transpose(2, 3, 1, 0), layer.bias.detach().numpy()])
    return found


class Side(nn.Module):
    """One side of the arm, with a head for each finger."""

    def __init__(self, channels: Array, bins: int, depth: int, fingers: int, classes: int) -> None:
        super().__init__()
        self.map = channels
        self.columns = columns_of(channels)
        self.heads = (fingers, classes)
        self.amplitude = _pathway([FRAMES, 8, *[16] * (depth - 1)], (3, 3))
        self.frequency = _pathway([channels.size, 8, *[16] * (depth - 1)], (1, 1))
        self.pixels = [-(-a // 4) * -(-b // 4) for a, b in (channels.shape, (FRAMES, bins))]
        self.fusion = nn.Sequential(nn.Linear(16 * sum(self.pixels), 96), nn.ReLU(), nn.Linear(96, 64), nn.ReLU())
        self.scores = nn.Linear(64, fingers * classes)

    def forward(self, spectra: torch.Tensor, level: torch.Tensor) -> torch.Tensor:
        own = spectra[..., self.columns]
        amplitude = torch.log(own[:, :, 0] / level**2 + QUIET).reshape(-1, FRAMES, *self.map.shape) / 2
        # The 1 x 1 convolution across electrodes, as a product: that spares a transposition of the large input.
        mixer = self.frequency[0]
        assert isinstance(mixer, nn.Conv2d)
        mixed = nn.functional.linear(own[:, :, 1:], mixer.weight[:, :, 0, 0] * (MIXER_GAIN / level), mixer.bias)
        views = [self.amplitude(amplitude), self.frequency[1:](mixed.permute(0, 3, 1, 2))]
        scores: torch.Tensor = self.scores(self.fusion(torch.cat(views, dim=1))).reshape(-1, *self.heads)
        return scores

    def packed(self, channels: int, level: float) -> dict[str, Array]:
        amplitude, head = _layers(*self.amplitude), _layers(*self.fusion, self.scores)
        (mixer, bias), *frequency = _layers(*self.frequency)
        amplitude[0][0] = amplitude[0][0] / 2
        spread = np.zeros((1, 1, channels, len(bias)))
        spread[:, :, self.map.ravel()] = mixer * (MIXER_GAIN / level)
        frequency.insert(0, [np.eye(len(bias))[None, None], 0 * bias])  # the mixer's rectifier and pooling
        views = np.split(np.arange(16 * sum(self.pixels)), [16 * self.pixels[0]])
        head[0][0] = head[0][0][:, :, np.concatenate([view.reshape(16, -1).T for view in views], axis=None)]
        arrays = {"mixer-weights": spread, "mixer-bias": bias, "level": floats([level])}
        for name, layers in {"amplitude": amplitude, "frequency": frequency, "head": head}.items():
            for depth, (weights, bias) in enumerate(layers):
                arrays |= {f"{name}-{depth}-weights": weights, f"{name}-{depth}-bias": bias}
        return {key: floats(array) for key, array in arrays.items()} | {"map": self.map}


class DriveNet(nn.Module):
    """Gives each head's expected class, from 0 to 1: the flexor side's fingers, then the extensor side's."""

    level: torch.Tensor

    def __init__(self, maps: list[Array], bins: int, depth: int, fingers: int, classes: int) -> None:
        super().__init__()
        self.towers = [Side(channels, bins, depth, fingers, classes) for channels in maps]
        self.sides = nn.ModuleList(self.towers)
        self.register_buffer("level", torch.tensor(1.0, dtype=torch.float32))
        self.values = torch.linspace(0, 1, classes)

    def scores(self, spectra: torch.Tensor) -> torch.Tensor:
        return torch.cat([side(spectra, self.level) for side in self.sides], dim=1)

    def forward(self, spectra: torch.Tensor) -> torch.Tensor:
        return self.scores(spectra).softmax(dim=2) @ self.values

    def packed(self, channels: int) -> dict[str, Array]:
        """The same network as `edge.decoding.stages.towers` runs it."""
        arrays: dict[str, Array] = {"heads": np.array(self.towers[0].heads)}
        for number, side in enumerate(self.towers):
            arrays |= {f"{number}-{key}": array for key, array in side.packed(channels, self.level.item()).items()}
        return {PREFIX + key: array for key, array in arrays.items()}

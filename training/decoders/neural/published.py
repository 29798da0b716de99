"""The networks of Xu et al. and Fan et al. as they describe them. Neither gives the widths of the layers."""

import itertools

import torch
from torch import nn

from myoedge.edge.common.arrays import Array
from myoedge.training.decoders.neural.drivenet import MIXER_GAIN, columns_of
from myoedge.training.decoders.neural.recipes import FRAMES, PARALLEL, Recipe

FILTERS = (16, 32, 32, 32)
HIDDEN = 64
DROPOUT = 0.5  # after each of Xu et al.'s convolutions


def _dense(inputs: int) -> list[nn.Module]:
    return [nn.Linear(inputs, HIDDEN), nn.ReLU()]


def _pathway(shape: tuple[int, ...], recipe: Recipe) -> tuple[nn.Sequential, int]:
    """For inputs of planes x rows x columns, and how many values it gives."""
    layers: list[nn.Module] = []
    for inputs, filters in itertools.pairwise([shape[0], *FILTERS[: recipe.depth]]):
        layers += [nn.Conv2d(inputs, filters, 3, padding=1), nn.MaxPool2d(2, ceil_mode=True), nn.ReLU()]
        layers += [nn.Dropout(DROPOUT)] if recipe is PARALLEL else []
    pathway = nn.Sequential(*layers, nn.Flatten())
    size = pathway(torch.zeros(1, *shape)).shape[1]
    return (nn.Sequential(*pathway, *_dense(size)), HIDDEN) if recipe is PARALLEL else (pathway, size)


class _Side(nn.Module):
    """One side of the arm, with a head for each finger."""

    def __init__(self, channels: Array, bins: int, recipe: Recipe, heads: int) -> None:
        super().__init__()
        self.channels = columns_of(channels)
        self.map_shape = (FRAMES, *channels.shape)
        self.heads = (heads, recipe.classes)
        self.reads_power = recipe is PARALLEL  # Xu et al. map the mean square, and Fan et al. its root
        self.amplitude, amplitudes = _pathway(self.map_shape, recipe)
        self.frequency, spectra = _pathway((channels.size, FRAMES, bins), recipe)
        scores = nn.Linear(HIDDEN, heads * recipe.classes)
        self.fusion = nn.Sequential(*_dense(amplitudes + spectra), *_dense(HIDDEN), scores)

    def forward(self, spectra: torch.Tensor, level: torch.Tensor) -> torch.Tensor:
        own = spectra[..., self.channels]
        power = own[:, :, 0].reshape(-1, *self.map_shape) / level**2
        amplitudes = self.amplitude(power if self.reads_power else power.sqrt())
        frequencies = self.frequency((own[:, :, 1:] * (MIXER_GAIN / level)).permute(0, 3, 1, 2))
        scores: torch.Tensor = self.fusion(torch.cat([amplitudes, frequencies], dim=1)).reshape(-1, *self.heads)
        return scores


class PublishedNet(nn.Module):
    """Gives each head's likeliest class, from 0 to 1: the flexor side's fingers, then the extensor side's."""

    level: torch.Tensor

    def __init__(self, maps: list[Array], bins: int, recipe: Recipe, fingers: int) -> None:
        super().__init__()
        heads = 2 * fingers // len(maps)  # a lone grid serves both directions
        self.sides = nn.ModuleList(_Side(channels, bins, recipe, heads) for channels in maps)
        self.register_buffer("level", torch.tensor(1.0, dtype=torch.float32))
        self.top_class = recipe.classes - 1

    def scores(self, spectra: torch.Tensor) -> torch.Tensor:
        return torch.cat([side(spectra, self.level) for side in self.sides], dim=1)

    def forward(self, spectra: torch.Tensor) -> torch.Tensor:
        return self.scores(spectra).argmax(dim=2).float() / self.top_class

"""What the torch decoders share: a training loop that keeps the best weights, and the way into a model."""

import copy
import io
import warnings
from collections.abc import Callable, Iterable

import numpy as np
import torch
from torch import nn

from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array
from myoedge.edge.model import StageSpec

BATCH = 64  # rows in a training step
torch.set_num_threads(1)  # these networks are too small to gain from more, and one seed then gives one model


def in_parts(rows: Array) -> list[Array]:
    return np.array_split(rows, len(rows) // 256 + 1)


def total(loss: Callable[[Array], torch.Tensor], rows: Array) -> float:
    return sum(float(loss(part)) * len(part) for part in in_parts(rows))


def optimise(
    network: nn.Module,
    optimiser: torch.optim.Optimizer,
    loss: Callable[[Array], torch.Tensor],
    rounds: list[Iterable[Array]],
    validate: Callable[[], float],
    patience: int,
) -> int:
    """Each round is batches of row numbers, and then a validation, where less is better. Returns how many ran."""
    best_loss = np.inf
    best = network.state_dict()
    best_round = 0
    number = 0
    for number, batches in enumerate(progress.track(rounds, "Training the network"), 1):
        network.train()
        for rows in batches:
            optimiser.zero_grad()
            torch.autograd.backward(loss(rows))
            optimiser.step()
        network.eval()
        with torch.no_grad():
            found = validate()
        if found < best_loss:
            best_loss = found
            best = copy.deepcopy(network.state_dict())
            best_round = number
        elif number - best_round >= patience:
            break
    network.load_state_dict(best)
    return number


def network_stage(network: nn.Module, source: str, shape: tuple[int, ...]) -> StageSpec:
    graph = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # the newer exporter needs another package, for the same graph
        torch.onnx.export(network.eval(), (torch.ones(1, *shape),), graph, dynamo=False, opset_version=17)  # type: ignore[arg-type]
    return StageSpec("onnx", "network", (source,), {"shapes": [shape]}, blobs={"graph": graph.getvalue()})


def parameter_count(network: nn.Module) -> int:
    return sum(parameter.numel() for parameter in network.parameters())

"""What differs between the networks of Xu et al. and Fan et al."""

from dataclasses import dataclass

FRAMES = 5  # windows in one input, in both papers


@dataclass(frozen=True)
class Recipe:
    """As the paper has it, where it says."""

    name: str
    window_s: float
    step_s: float
    classes: int
    depth: int  # convolutions in a pathway
    learning_rate: float

    @property
    def input_s(self) -> float:
        return self.window_s + (FRAMES - 1) * self.step_s


PARALLEL = Recipe("parallel-cnn", 64 / 2048, 16 / 2048, 8, 4, 3e-4)
NEURAL_DRIVE = Recipe("neural-drive", 96 / 2048, 64 / 2048, 16, 2, 1e-3)

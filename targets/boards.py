"""The computers that a model can be compiled for."""

from dataclasses import dataclass

from myoedge.edge.decoding.backends import host_platform


@dataclass(frozen=True)
class Board:
    """What the compiler and the size check must know of a computer."""

    platform: str
    cpu: str  # as the Zig compiler spells it
    memory_mb: int | None = None  # of the smallest variant


BOARDS = {
    "host": Board(host_platform(), "baseline"),
    "pi4": Board("linux-aarch64", "cortex_a72", 1024),
    "pi5": Board("linux-aarch64", "cortex_a76", 1024),
    "zero2w": Board("linux-aarch64", "cortex_a53", 512),
}

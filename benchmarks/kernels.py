"""Each kernel beside its NumPy twin, and at ten times the channels: python -m benchmarks.kernels"""

import functools
import timeit

from benchmarks.harness import twins
from myoedge.cli.output import table
from myoedge.edge.kernels import reference

SEED = 0


def time_us(kernel, arguments, number):
    return 1e6 * min(timeit.repeat(functools.partial(kernel, *arguments), number=number, repeat=7)) / number


def main():
    few, many = (twins.agree(SEED, channels, 2048.0, most_faults=0) for channels in (256, 2560))
    rows = [["us", "256 channels", "2,560", "growth", "NumPy at 256"]]
    for name in sorted(few):
        kernel = getattr(twins.NATIVE, name)
        rounds = [[time_us(kernel, calls[name], 10) for calls in (few, many)] for _ in range(20)]
        small, large = map(min, zip(*rounds, strict=True))
        twin = time_us(getattr(reference, name), few[name], 10)
        rows.append([name, round(small, 1), round(large, 1), round(large / small, 1), round(twin, 1)])
    print(table(rows))


if __name__ == "__main__":
    main()

import gc
import json
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests themselves run in parallel
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, Phase, settings

from benchmarks.harness import MissingError
from myoedge.cli import main
from myoedge.edge.model import modelfile
from myoedge.edge.recording import recordingfile
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.body import Wearer
from myoedge.training import decoders
from myoedge.training.data import dataset
from tests.support import need

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("mutants", settings.get_profile("seeded"), phases=[Phase.explicit, Phase.generate])
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """The harness raises for a missing recording or tool, which skips the test as `need` does."""
    try:
        return (yield)
    except MissingError as error:
        return need(False, str(error).removeprefix("needs "))


pytest_runtest_setup = pytest_runtest_call


def pytest_collection_finish():
    """The libraries' objects stay for good, so the collector need not walk them again and again."""
    gc.freeze()


def small_session(protocol, numbers, seed=1, **wearer_options):
    wearer = Wearer(seed, **({"grids": ((8, 4), (8, 4)), "rate_hz": 1024.0} | wearer_options))
    trials = protocols.trials(protocol, wearer, seed)
    return [protocols.record(protocol, wearer, trials[n]) for n in numbers]


@pytest.fixture(scope="session")
def session():
    return small_session


@pytest.fixture(scope="session")
def force():
    """Two trials of each finger alone, then three with several."""
    return small_session("force", [0, 1, 2, 3, 4, 5, 12, 13, 14])


@pytest.fixture(scope="session")
def gestures():
    return small_session("gesture", range(3), grids=((1, 1),) * 12, rate_hz=1000.0)


@pytest.fixture(scope="session")
def angles():
    return small_session("angle", range(16))


@pytest.fixture(scope="session")
def forest(force):
    return decoders.train(dataset.select(force[:6]), "deep-forest", decoders.Options(trees=6))


@pytest.fixture(scope="session")
def files(tmp_path_factory, force, forest):
    """A folder with model.myo, and sim/ with the force trials. Not to be changed."""
    folder = tmp_path_factory.mktemp("files")
    (folder / "sim").mkdir()
    for recording in force:
        recordingfile.save(recording, folder / "sim" / f"{recording.name}.npz")
    modelfile.save(forest, folder / "model.myo")
    return folder


class Cli:
    def __init__(self, capsys):
        self.capsys = capsys

    def run(self, *words):
        code = main([str(word) for word in words])
        return code, *self.capsys.readouterr()

    def __call__(self, *words):
        code, out, err = self.run(*words)
        assert code == 0, err
        return out

    def json(self, *words):
        return json.loads(self(*words, "--json"))

    def refused(self, *words):
        code, out, err = self.run(*words)
        assert (code, out) == (2, ""), err
        assert err.splitlines()[-1].startswith("myoedge: ")
        return err.splitlines()[-1]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Cli(capsys)

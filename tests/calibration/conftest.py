import pytest

from benchmarks.harness import clinic
from benchmarks.harness.fastclinic import person
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.routine.plan import RoutineRequest


@pytest.fixture(scope="session")
def fitting_(tmp_path_factory):
    """A calibration of the fast clinic's wearer."""
    folder, wearer = tmp_path_factory.mktemp("fitting"), person()
    return clinic.fitted(clinic.begin(wearer, RoutineRequest(), Profiles(folder, folder / "m.myo")), wearer).model

import threading

from benchmarks.harness.live import until
from myoedge.edge.common.threads import Errands
from myoedge.targets.transport.pumps import Pump


def test_reserved_threads_serve_jobs_and_pumps_and_outlast_a_job_that_fails(monkeypatch, capsys):
    errands, meeting = Errands(), threading.Barrier(3)
    errands.reserve(3)
    monkeypatch.setattr(threading.Thread, "start", None)
    for _ in range(3):
        pump = Pump(lambda: b"", errands)
        for _ in range(2):
            errands(lambda: meeting.wait() + None)
        meeting.wait(60)
        pump.close()
        until(lambda: len(errands._idle) == 3)
    assert capsys.readouterr().err.count("TypeError") == 6

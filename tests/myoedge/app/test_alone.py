"""The process that a touch-up from the button runs in. tests/calibration/test_alone.py has the touch-up itself."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.harness.live import until
from benchmarks.harness.worn import worn
from myoedge.app.rig import Rig
from myoedge.app.runtime import touch_up_in_a_process
from myoedge.edge.model import modelfile
from myoedge.edge.safety.orders import Order
from myoedge.edge.safety.states import Request


def test_it_takes_up_the_loan_and_ends_with_it(tmp_path):
    bench = worn("cyton", "ability", "velocity", folder=tmp_path, has_socket=True)
    modelfile.save(bench.model, tmp_path / "m.myo")
    bench.order("open").run(1).put(loan := Order(Request.LEND, given_s=bench.clock.now_s))

    def ticked():
        time.sleep(0.02)
        return bench.run(0.02).status

    with contextlib.closing(bench), ThreadPoolExecutor() as pool:
        is_accepted = pool.submit(touch_up_in_a_process, Rig(bench.path), loan.number)
        until(lambda: ticked().is_cued or is_accepted.done())
        bench.order("stop")
        until(lambda: ticked().news and is_accepted.done())
    assert not is_accepted.result() and "someone pressed Stop" in bench.status.news

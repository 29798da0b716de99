"""Channel health: spots electrodes as they fail, and fills them in from the channels that best predict them."""

import numpy as np

from myoedge.edge.common.arrays import Floats, floats
from myoedge.edge.decoding.stages.base import Compilation, Compiled, Stage
from myoedge.edge.kernels.reference.contact import JUDGES, Peers, broken, distrust, median_of_peers
from myoedge.edge.safety.faults import Fault


class Power(Compiled):
    """Gives each channel's power in this step.

    With `lagged`, each sample is multiplied by the one before it instead of by itself. Well-sampled EMG hardly
    changes in between, while broadband noise averages out.
    """

    def reset(self) -> None:
        self._out = np.zeros(self.signal.channels, np.float32)

    def compile(self, energy: Floats, filtered: Floats) -> Compilation:
        return self._out, [("step_power", energy, filtered, self.params["lagged"], self._out)]


class Health(Stage):
    """Gives the power with bad channels replaced. Channels are judged against each other, so effort is no fault."""

    FINDS_BAD_CHANNELS = True

    def reset(self) -> None:
        channels = self.signal.channels
        self._distrust_s = np.zeros(channels)
        self._unchanged = np.zeros(channels)
        self._last = np.full(channels, np.nan, np.float32)
        self._watched = self.signal.watched
        self._filled = Peers(self.arrays["typical"], self.arrays["peers"], self.arrays["weights"]).filled
        self.bad_channels[:] = False
        self.alarm = None

    @np.errstate(all="ignore")
    def __call__(self, power: Floats, energy: Floats, raw: Floats) -> Floats:
        arrays = self.arrays
        mean_square = floats(energy / len(raw))
        failing = ~np.isfinite(mean_square)
        if self.signal.highpass_hz is not None:  # An envelope may be flat without being broken.
            failing |= broken(mean_square, raw, arrays["typical"], self._last, self._unchanged)
        own = np.log(mean_square + arrays["floor"])
        known = failing | (self._distrust_s > 0)
        trusted = np.log(self._filled(mean_square, known) + arrays["floor"]) if known.any() else own
        excess = trusted - median_of_peers(trusted, arrays["peers"], arrays["offsets"][:, :JUDGES]) + own - trusted
        failing |= (excess > arrays["high"]) | (excess < arrays["low"])

        bad = distrust(self._distrust_s, failing, self.signal.step_s)
        self.bad_channels[:] = bad & self._watched
        too_many = self.bad_channels.sum() > self.signal.tolerated_bad * self._watched.sum()
        self.alarm = Fault.ELECTRODES if too_many else None
        return self._filled(power, bad)

"""A simulated wearer taken through the routine, with no loop and no real time."""

import numpy as np

from myoedge.calibration import session as phases
from myoedge.calibration.session import Session
from myoedge.targets.simulator import protocols


def begin(wearer, request, profiles, old=None, sensors=()):
    facts = {"channels": wearer.channels, "rate_hz": wearer.rate_hz, "grids": wearer.grids, "acc_channels": 0}
    return Session(request, facts | {"sensors": sensors, "envelope": False}, profiles, old)


def perform(session, wearer, obey=lambda effort: effort, cells=False):
    while session.running:
        effort = obey(protocols.following(session.cue(), session.request.target))
        activity = wearer.perform(lambda _, effort=effort: effort, int(wearer.rate_hz / 50))
        session.feed(np.hstack([activity.emg, activity.force]) if cells else activity.emg)
    return session


def fitted(session, wearer, **options):
    assert perform(session, wearer, **options).phase == phases.REVIEW, session.message
    session.phase = phases.FITTING
    session.fit()
    assert session.phase == phases.FITTED, session.message
    return session

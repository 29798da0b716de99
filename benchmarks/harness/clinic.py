"""A simulated wearer taken through the routine, with no loop and no real time."""

import numpy as np

from myoedge.calibration.records.wearers import Wearer
from myoedge.calibration.requests import Start
from myoedge.calibration.session import Phase, Session
from myoedge.edge.ipc.messages import StreamFacts
from myoedge.targets.simulator import protocols


def begin(wearer, request, profiles, old=None, sensors=()):
    facts = StreamFacts(wearer.channels, wearer.rate_hz, wearer.grids, sensors=tuple(sensors))
    return Session(Start(request, Wearer("", request.wearer), old), facts, profiles)


def perform(session, wearer, obey=lambda effort: effort, cells=False):
    while session.running:
        effort = obey(
            protocols.following(session.cue(), session.request.target, session.aside(), session.time_s, wearer.fingers)
        )
        activity = wearer.perform(lambda _, effort=effort: effort, int(wearer.rate_hz / 50))
        session.feed(np.hstack([activity.emg, activity.force]) if cells else activity.emg)
    return session


def fitted(session, wearer, **options):
    assert perform(session, wearer, **options).phase == Phase.REVIEW, session.message
    session.phase = Phase.FITTING
    session.fit()
    assert session.phase == Phase.FITTED, session.message
    return session

"""Sensors of force or angle, which can replace the cues as a routine's labels."""

from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.edge.ipc.messages import StreamFacts


def sensor_columns(request: RoutineRequest, facts: StreamFacts) -> list[int]:
    """Return each finger's column among the sensors, or nothing unless every finger has a sensor."""
    columns = {name: n for n, (kind, name) in enumerate(facts.sensors) if kind == request.control.sensor}
    return [columns[name] for name in request.columns] if columns.keys() >= set(request.columns) else []

"""Control laws: from what the wearer means to a demand on each joint. Each kind of control has its own."""

from myoedge.edge.control.laws.angle import AngleLaw
from myoedge.edge.control.laws.choosing import ChoosingLaw
from myoedge.edge.control.laws.force import ForceLaw
from myoedge.edge.control.laws.gesture import GestureLaw

Law = ForceLaw | AngleLaw | GestureLaw | ChoosingLaw  # Run logs tell them apart by their fields.

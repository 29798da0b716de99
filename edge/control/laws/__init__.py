"""Control laws turn the wearer's intent into a demand on each joint. Each kind of control has its own law."""

from myoedge.edge.control.laws.angle import AngleLaw
from myoedge.edge.control.laws.choosing import ChoosingLaw
from myoedge.edge.control.laws.force import ForceLaw
from myoedge.edge.control.laws.gesture import GestureLaw

Law = ForceLaw | AngleLaw | GestureLaw | ChoosingLaw

"""What another package needs in order to add an amplifier or a hand. docs/guides/extend.md explains it."""

from myoedge.targets.plugged import Amplifier, Hand, HandState, Settings

__all__ = ["Amplifier", "Hand", "HandState", "Settings"]

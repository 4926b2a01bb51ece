"""The shipped effects. Each uses only the public hooks, so a renamed copy is a start for your own."""

from .battery import Battery
from .channel_error import ChannelError
from .computing import Computing
from .drift import Drift
from .migration_time import MigrationTime
from .packet_loss import PacketLoss

__all__ = ["Battery", "ChannelError", "Computing", "Drift", "MigrationTime", "PacketLoss"]

"""The shipped effects. Each uses only the public hooks, so a renamed copy is a start for your own."""

from .band_shares import BandShares
from .battery import Battery
from .channel_error import ChannelError
from .computing import Computing
from .drift import Drift
from .drones import Drones
from .group_mobility import GroupMobility
from .interference import Interference
from .migration_time import MigrationTime
from .offloading import Offloading
from .packet_loss import PacketLoss

__all__ = [
    "BandShares",
    "Battery",
    "ChannelError",
    "Computing",
    "Drift",
    "Drones",
    "GroupMobility",
    "Interference",
    "MigrationTime",
    "Offloading",
    "PacketLoss",
]

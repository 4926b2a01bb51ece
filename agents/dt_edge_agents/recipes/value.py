"""The value agent's hyperparameters, and their defaults."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dt_edge_env.support import explain

from .defaults import Defaults, Request

_ROLLOUT_LINKS = 400_000_000  # link-slots: at the default period, that is about 200 MB per network


class Settings(BaseModel):
    """docs/value-agent.md explains each."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    period: int = Field(default=10, ge=1, le=10_000)
    radio_map: bool = True
    general: bool = False
    n_steps: int = Field(default=1000, ge=1)
    batch_size: int = Field(default=1024, ge=1)
    bid_updates: int = Field(default=150, ge=0)
    rate_updates: int = Field(default=50, ge=0)
    host_updates: int = Field(default=80, ge=0)
    gamma: float = Field(default=0.99, ge=0, le=1)
    tau: float = Field(default=0.012, gt=0, le=1)
    td_lambda: float = Field(default=0.95, ge=0, le=1)
    exploration: float = Field(default=0.03, ge=0, le=1)
    varied_aois: float = Field(default=0.3, ge=0, le=1)
    rate_units: int = Field(default=16, ge=1, le=4096)


def checked_settings(hyperparameters: Mapping[str, Any]) -> Settings:
    try:
        return Settings(**hyperparameters)
    except ValidationError as error:
        raise explain(error, Settings, "hyperparameter of value") from None


def defaults(request: Request) -> Defaults:
    """A round has at least 800 twins and 2,400 steps, unless that leaves a short run under 20 rounds."""
    scenario = request.scenario
    devices = scenario.num_devices
    slots = min(scenario.num_slots, 1000, max(_ROLLOUT_LINKS // (devices * (scenario.num_servers + 200)), 20))
    networks = min(max(800 // devices, min(2400 // slots, 5000 // devices), 1), 64)
    steps = request.steps or min(360_000, 150 * networks * slots)
    own = {"steps": steps, "networks": min(networks, max(steps // (20 * slots), 1)), "validations": 8}
    learning = {"learning_rate": 4e-3, "learning_rate_decay": 50, "net_arch": [48, 48]}
    return own | learning | Settings(n_steps=slots).model_dump()


# On several scenarios, a round is one short episode of one network, so that many scenarios are seen.
GENERAL = {"networks": 1, "net_arch": [64, 64], "general": True, "rate_units": 32}
GENERAL |= {"bid_updates": 60, "rate_updates": 20, "host_updates": 20}

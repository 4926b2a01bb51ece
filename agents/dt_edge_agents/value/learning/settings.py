"""The value agent's hyperparameters."""

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    """docs/value-agent.md explains each."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    period: int = Field(default=10, ge=1, le=10_000)
    radio_map: bool = True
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

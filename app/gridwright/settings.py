"""The service's configuration: each field is a `GRIDWRIGHT_*` variable."""

import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict, SettingsError

from gridwright.core.errors import Fault, InvalidInput
from gridwright.redis_url import parse_redis_url

MEGABYTE = 1 << 20


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "gridwright"


class Settings(BaseSettings):
    """docs/operations.md says what each setting does."""

    model_config = SettingsConfigDict(
        env_prefix="GRIDWRIGHT_", env_ignore_empty=True, allow_inf_nan=False
    )

    data_dir: Path = Field(default_factory=_default_data_dir)
    redis_url: SecretStr | None = None
    api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    allow_unauthenticated: bool = False

    workers: int = Field(default_factory=available_cores, ge=1)
    solver_cores: int = Field(default_factory=available_cores, ge=1)
    preload: Annotated[tuple[str, ...], NoDecode] = ()

    max_body_mb: float = Field(default=256, gt=0)
    max_bodies_mb: float = Field(default=100, gt=0)
    max_expanded_mb: float = Field(default=1024, gt=0)
    max_nesting: int = Field(default=32, ge=1, le=200)
    max_size: dict[str, int] = Field(default_factory=dict)
    max_time_limit_s: float = Field(default=86_400, gt=0)
    max_request_s: float = Field(default=300, gt=0)
    max_wait_s: float = Field(default=20, gt=0)
    max_stall_s: float = Field(default=15, gt=0)
    max_solver_memory_mb: float = Field(default=8192, gt=0)
    max_queue: int = Field(default=10_000, ge=1)
    max_inline: int = Field(default=64, ge=1)

    job_ttl_s: float = Field(default=30 * 86_400, gt=0)
    lease_s: float = Field(default=10, ge=1)
    max_attempts: int = Field(default=5, ge=1)
    visibility_timeout_s: float | None = Field(default=None, gt=0)

    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @property
    def key_count(self) -> int:
        """How many callers share the service. Without keys, all count as one."""
        return len(set(self.api_keys)) or 1

    @property
    def least_sharers(self) -> int:
        """What a limit is divided by for one key: where there are several, one gets half."""
        return min(2, self.key_count)

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_keys(cls, keys: object) -> object:
        if not isinstance(keys, str):
            return keys
        if found := [key.strip() for key in keys.split(",") if key.strip()]:
            return found
        raise ValueError("is set but holds no key")

    @field_validator("preload", mode="before")
    @classmethod
    def _split_problems(cls, given: str | tuple[str, ...]) -> list[str]:
        if not given:
            return []
        from gridwright.registry import FAMILIES

        names = [name.strip() for name in (given.split(",") if isinstance(given, str) else given)]
        if unknown := [name for name in names if name not in FAMILIES]:
            raise ValueError(f"`{unknown[0]}` is not one of {', '.join(FAMILIES)}")
        return names

    @field_validator("redis_url")
    @classmethod
    def _check_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            parse_redis_url(url.get_secret_value())
        return url

    @field_validator("max_size")
    @classmethod
    def _check_methods(cls, sizes: dict[str, int]) -> dict[str, int]:
        if not sizes:
            return sizes
        from gridwright.registry import FAMILIES  # Slow to import, and a start seldom needs it yet.

        known = {f"{f.name}.{method.name}" for f in FAMILIES.values() for method in f.methods}
        if unknown := sorted(set(sizes) - known):
            raise ValueError(f"`{unknown[0]}` is not a `problem.method`")
        return sizes


def load_settings() -> Settings:
    """Read the environment. An error names the variable and never shows its value."""
    try:
        return Settings()
    except ValidationError as error:
        faults = InvalidInput.from_pydantic(error).faults
        raise InvalidInput(
            Fault((f"GRIDWRIGHT_{str(fault.loc[0]).upper()}",), fault.msg) for fault in faults
        ) from None
    except SettingsError:
        raise InvalidInput("must be a JSON object", ("GRIDWRIGHT_MAX_SIZE",)) from None

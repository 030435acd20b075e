"""The server's settings. Each is a flag of `serve`, and a variable prefixed `LATTICEWORK_`."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, ValidationInfo
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from latticework._parallel import usable_cores
from latticework.decoder.options import Options
from latticework.frontend.audio.reading import MAX_RATE, MIN_RATE
from latticework.models.parts import DEFAULT_MODEL
from latticework.models.settings import Preset
from latticework.service.runtime.addresses import home_assistant_url, tcp_address
from latticework.service.runtime.origins import serialized_origin

ENV_PREFIX = "LATTICEWORK_"
MAX_NBEST = 100
"""The most alternatives that a client may ask for."""
_MEGABYTE = 1 << 20


def _split_commas(value: Any) -> Any:
    """Split an environment variable's value at commas, and leave a flag's list as it is."""
    if not isinstance(value, str):
        return value
    return [item.strip() for item in value.split(",") if item.strip()]


def _check_keys(value: Any) -> Any:
    """Refuse an empty key. It is most likely a missing secret, and must not open the server."""
    if value is not None and not ((value := _split_commas(value)) and all(value)):
        raise ValueError("a key is empty. Give one, or leave the setting out")
    return value


def _check_classes(pairs: list[str]) -> list[str]:
    files = dict(pair.partition("=")[::2] for pair in pairs)
    if len(files) != len(pairs) or not all([*files, *files.values()]):
        raise ValueError("give each as NAME=FILE, with its own name")
    return pairs


def _check_wyoming(address: str, others: ValidationInfo) -> str:
    if tcp_address(address)[1] == others.data.get("port"):
        raise ValueError("HTTP has that port. Give another, such as 10300")
    return address


def _check_token(token: SecretStr | None, others: ValidationInfo) -> SecretStr | None:
    secret = token.get_secret_value().strip() if token else ""
    if bool(secret) != bool(others.data.get("home_assistant")):
        raise ValueError("give both --home-assistant and its token, or neither")
    return SecretStr(secret) if secret else None


_Names = Annotated[list[str], NoDecode, BeforeValidator(_split_commas)]
_Origin = Annotated[str, AfterValidator(serialized_origin)]


class Settings(BaseSettings):
    """The settings of `serve`, which docs/deployment.md describes."""

    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX, populate_by_name=True, hide_input_in_errors=True, allow_inf_nan=False
    )

    model: _Names = Field([DEFAULT_MODEL], min_length=1)
    lm: _Names = []
    preset: Preset = "balanced"
    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(8000, ge=0, le=65535)
    api_key: Annotated[list[SecretStr] | None, NoDecode, BeforeValidator(_check_keys)] = None
    allow_origin: Annotated[list[_Origin], NoDecode, BeforeValidator(_split_commas)] = []
    workers: int = Field(1, ge=1, le=256)
    jobs: int | None = Field(None, ge=1, le=1024)
    queue: int = Field(64, ge=0)
    max_streams: int = Field(32, ge=0)
    max_upload_mb: float = Field(1024, gt=0)
    max_lattice_mb: float = Field(64, gt=0)
    max_seconds: float = Field(4 * 3600, gt=0)
    idle_seconds: float = Field(60, gt=0)
    shutdown_seconds: int = Field(60, ge=0)
    stream_rate: int | None = Field(None, ge=MIN_RATE, le=MAX_RATE)
    stream_pause: float | None = Field(None, ge=0.05, le=30)
    speaker_model: str | None = Field(None, min_length=1)
    hotwords: Path | None = None
    classes: Annotated[_Names, AfterValidator(_check_classes)] = Field(
        [], validation_alias=f"{ENV_PREFIX}CLASS"
    )
    rejection: float = Field(Options.rejection, ge=0, lt=1)
    wyoming: Annotated[str, AfterValidator(_check_wyoming)] | None = None
    home_assistant: Annotated[str, AfterValidator(home_assistant_url)] | None = None
    home_assistant_token: Annotated[SecretStr | None, AfterValidator(_check_token)] = None

    @property
    def class_files(self) -> dict[str, Path]:
        """The file of each class, by its name."""
        return {name: Path(file) for name, file in (pair.split("=", 1) for pair in self.classes)}

    @property
    def threads(self) -> int:
        """How many requests a worker decodes at once: `jobs`, or else its share of the cores."""
        return self.jobs or max(1, usable_cores() // self.workers)

    @property
    def max_upload_bytes(self) -> int:
        """The limit on a request's body, in bytes."""
        return int(self.max_upload_mb * _MEGABYTE)

    @property
    def max_lattice_bytes(self) -> int:
        """The limit on an unpacked lattice, in bytes."""
        return int(self.max_lattice_mb * _MEGABYTE)

"""The `[stirrer]` section: a known revolution period, or a controller to read it from."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .base import Section
from .instrument import BaudRate, ResourceName
from .units import PositiveDuration


class StirrerSettings(Section):
    """The stirrer's period or controller. The stirrer is never moved unless `rotate` is set."""

    period: PositiveDuration | None = None
    """Seconds per revolution, where known."""
    resource: ResourceName | None = None
    driver: Literal["ets-2090", "ets-emcenter", "maturo", "innco"] | None = None
    device: str | None = Field(default=None, pattern=r"^[0-9A-Z]{1,6}$")
    """The axis on the controller, such as "1A", "1" or "DT1"."""
    rotate: bool = False
    speed: int | None = Field(default=None, ge=1, le=8)
    """The controller's speed step."""
    timeout: Annotated[PositiveDuration, Field(ge=0.05, le=3600)] = 2.0
    baud_rate: BaudRate | None = None
    visa_library: str = "@py"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.resource is None and (self.driver or self.device or self.rotate):
            raise ValueError("resource is missing; give the controller's VISA resource name")
        if self.speed is not None and not self.rotate:
            raise ValueError("speed is only sent with rotate = true; add that, or remove speed")
        return self

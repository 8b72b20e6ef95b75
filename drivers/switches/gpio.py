"""A switch whose address lines are GPIO lines of the Linux host."""

from drivers.switches.settings import GpioSettings
from estimator import RunError


class GpioSwitch:
    def __init__(self, settings: GpioSettings) -> None:
        try:
            import gpiod
            from gpiod.line import Direction, Value
        except ImportError:
            raise RunError("a gpio switch needs gpiod 2, on Linux: pip install 'xl-testbed[gpio]'") from None
        self._lines, self._levels = settings.lines, (Value.INACTIVE, Value.ACTIVE)
        outputs = gpiod.LineSettings(direction=Direction.OUTPUT)
        try:
            self._request = gpiod.request_lines(settings.device, {tuple(self._lines): outputs}, consumer="xl-testbed")
        except (OSError, ValueError) as error:
            raise OSError(
                f"{settings.device}, lines {self._lines}: {error}; see what `gpioinfo` lists as free"
            ) from None

    def select(self, port: int) -> None:
        levels = [self._levels[port >> place & 1] for place in range(len(self._lines))]
        self._request.set_values(dict(zip(self._lines, levels, strict=True)))  # at once, so no other port is passed
        if self._request.get_values(self._lines) != levels:
            raise OSError(f"GPIO lines {self._lines} did not take port {port}; look for a short")

    def close(self) -> None:
        self._request.release()

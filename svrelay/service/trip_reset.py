"""Resetting a latched trip, for MMS and for SIGUSR1."""

from svrelay.engine.engine import Engine
from svrelay.engine.readings import read_bay


def reset_trip(engine: Engine, bay: str) -> str:
    """Asks the engine for it; or else returns why the trip has to stay."""
    functions = read_bay(engine.config, engine.state, bay).functions
    if operating := [name for name, f in functions.items() if f.operated and not f.alarm_only]:
        return f"still operating: {', '.join(operating)}"
    engine.request_trip_reset(bay)
    return ""

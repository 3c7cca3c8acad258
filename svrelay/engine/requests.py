"""Carries out what other threads ask of the engine. A plain replay does without this part."""

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import kernel
from svrelay.compiled.pointers import bytes_at, memory_fence
from svrelay.engine.modes import change_mode, change_simulation
from svrelay.engine.state import Core, patch_at


@kernel
def _make_patches(core: Core) -> None:
    memory_fence()
    for number in range(core.patch_count):
        patch = patch_at(core.patches_address, number)
        target = bytes_at(patch.target_address, patch.size_bytes)
        source = bytes_at(patch.source_address, patch.size_bytes)
        for byte in range(patch.size_bytes):
            target[byte] = source[byte]
    memory_fence()
    core.patch_count = 0


@callback
def take_requests(core: Core) -> None:
    if core.patch_count:
        _make_patches(core)
    if core.requested_mode != core.mode:
        change_mode(core)
    if core.simulation_changed:
        change_simulation(core)

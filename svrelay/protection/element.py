"""An element is one function in one bay. This is what its step reads and writes.

On each pass the engine clears the outputs and calls the step, which sets them, usually through the
blocks in `timers`. The engine turns changes into events, keeps `operate` on for as long as `start`
is, and clears the stages whenever the element is blocked.

Through a short gap the element is *held*: its step goes on, on values that stand in for the missing
ones, but the engine lets no output change until the windows hold real samples again. A stage that
had picked up stays picked up meanwhile, and its timer runs on.
"""

from typing import Annotated

from svrelay.compiled.records import Floats, Record

STAGES = 4
VALUES = 4
ALL_PHASES = 0b111
PEAK_PERIODS = 32
PEAK_PERIOD_BITS = 12  # 4096 samples, about a second

ACTIONS = ("trip", "alarm", "permit")
TRIP = ACTIONS.index("trip")


class ElementPlan(Record):
    """What follows from the settings. The engine only reads it, and a reload swaps it whole."""

    step_address: int
    parameters_address: int
    state_address: int
    state_bytes: int
    kind: int  # position in the registry
    needs: int
    uses: int
    action: int  # position in ACTIONS
    window_passes: int
    min_voltage_pu: float
    obeys_block_input: bool
    steps_while_blocked: bool
    direction: float  # 1 if a high index operates, -1 if a low one
    trace_address: int


class Element(Record):
    # The step reads:
    pass_s: float  # the time since the last pass
    passes: int  # since it was last blocked by the engine; 0 on the first
    is_blocked: bool  # only a function that asks to be stepped while blocked sees this true
    is_held: bool  # a count waits; a step that has enough real measurements may clear it
    started: bool  # as last reported
    operated: bool

    # The step writes:
    start: bool
    operate: bool
    alarm: bool  # raises `Function.alarm`, whatever the other outputs are
    blocks_itself: bool  # with `Function.own_block` as the reason
    own_cause: int  # or with this one, if it is not 0
    restraint: int  # what keeps a started function from operating: 1 is `Function.restraints[0]`
    phases: int  # for events; bit 0 is phase A. All three unless the step says otherwise
    values: Annotated[Floats, VALUES]  # named by `Function.values`; the first is the index

    # The stages, one bit each:
    picked_up: int
    timed_out: int
    confirmed: int  # picked up on the last pass with real samples
    elapsed_s: Annotated[Floats, STAGES]
    progress: Annotated[Floats, STAGES]  # of an inverse-time stage; 1 operates

    # The engine's own:
    cause: int  # why it is blocked; 0 if it is not
    has_been_available: bool
    held_by: int  # a cause, or minus the restraint; 0 if nothing holds it
    held_passes: int
    told_holds: int  # a bit for each reason that has been reported since it started
    alarmed: bool
    alarms: int
    starts: int
    operations: int
    trips: int  # those of them with the action "trip"
    operated_stages: int  # since it last dropped out
    peak_period: int
    peaks: Annotated[Floats, PEAK_PERIODS]  # of direction × index
    plan: ElementPlan

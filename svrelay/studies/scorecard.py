"""The scorecard: seeded random disturbances, and what every function made of each.

A case depends on the seed and its own number alone, so any one can be run again by itself. The
loss-of-mains functions run only where a breaker can leave the source in an island with load, and
`reverse_power` only on generators. The bench opens no breaker on a trip, so `breaker_failure` is
left out. Times count from the start of the run.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from svrelay.studies.bench import Bench
from svrelay.studies.clearing import SWING_S
from svrelay.studies.disturbances import KINDS, draw_kind
from svrelay.studies.site import REFERENCE, EventTable, Site, load_site
from svrelay.studies.study import Case, Finding, Options, Row, Study, Table, grouped, labels_in
from svrelay.studies.variants import Duty, Variant, variants
from svrelay.studies.variation import draw_site, one_of
from svrelay.studies.verdicts import ISLAND_LIMIT_S, verdict_table, verdicts
from svrelay.studies.zones import NEED_A_DELTA, is_behind_a_delta

SEED, COUNT = 2029, 2000  # tune on seed 1, so that this one stays unseen
_QUICK_COUNT = 30
_FIELD_LOSS_RUN_S = 30.0
_CREEPING_S = 20.0  # a rotor with a constant field can take this long to creep out of step
_SITES = (
    ("turbo", "G1"), ("hydro", "G1"), ("unit-600", "G1"), ("biomass", "G1"), ("feeder", "SG1"),
    ("feeder", "SG2"), ("feeder-inverter", "PV1"),
)  # fmt: skip
# The title of a duty's table, and the column that its operate times count from.
DUTIES: dict[Duty, tuple[str, str | None]] = {
    "island": ("Islands: times from the island", "island_s"),
    "slip": ("Pole slips: times from the rotor at 180°", "slip_s"),
    "field_loss": ("Loss of field: times from the loss", "field_lost_s"),
    "unit": ("Unit protection, with no fault in the stator", None),
    "backup": ("Other functions, whose own causes are not labelled", None),
}


def draw_case(
    sites: Sequence[Site], options: Options, seed: int, number: int
) -> tuple[str, Site, list[EventTable]]:
    random = np.random.default_rng([seed, number])
    site, keep_design = one_of(random, sites).with_unit_meters(), bool(options.system)
    kind = draw_kind(random, site, keep_design)
    needs = KINDS[kind].needs
    site = site if site.ties() else site.without_reference()
    site = draw_site(
        random,
        site,
        keep_design=keep_design,
        keep_frequency=options.relay is not None,
        may_motor=needs != "tie",
        needs=needs,
    )
    return kind, *KINDS[kind].draw(random, site)


def _applies(variant: Variant, site: Site) -> bool:
    if variant.label == "reverse_power":
        return site.unit.p_pu > 0
    if variant.label in NEED_A_DELTA:
        return site.is_machine and is_behind_a_delta(site.scenario, site.source)
    if variant.label == "breaker_failure":
        return False
    return REFERENCE in site.scenario.meters if variant.duty == "island" else site.is_machine


def _run(
    sites: Sequence[Site], options: Options, rivals: Sequence[Variant], seed: int, number: int
) -> Finding:
    kind, site, events = draw_case(sites, options, seed, number)
    bench = Bench(site, events, [rival for rival in rivals if _applies(rival, site)])
    last_s = max(event["at_s"] + event.get("duration_s", 0.0) for event in events)
    if kind == "field_loss":
        watched = [r.label for r in rivals if r.duty == "field_loss" and r.label in bench.labels]

        def is_decided() -> bool:
            return bool(bench.slip_s) or all(bench.first_s("trip", label) for label in watched)

        bench.run(last_s + _FIELD_LOSS_RUN_S, is_decided)
    elif KINDS[kind].needs == "tie":
        bench.run(last_s + ISLAND_LIMIT_S + 0.1)
    else:
        bench.run_through_slip(last_s + SWING_S, _CREEPING_S)
    row = {"seed": seed, "system": site.name, "source": site.source, "kind": kind}
    row |= {"p_pu": round(site.unit.p_pu, 4), "q_pu": round(site.unit.q_pu, 4)}
    scenario = site.scenario
    row |= {"machines": len(scenario.machines), "motors": len(scenario.motors)}
    row["finite_inertia"] = scenario.interconnection is not None
    row |= {"island_s": bench.islanded_s, "slip_s": bench.slip_s}
    row["adrift_s"] = bench.adrift_s
    row["came_back"] = bench.came_back and kind != "field_loss"
    row["field_lost_s"] = bench.field_lost_s
    return Finding(row | bench.trips(0.0) | verdicts(bench, rivals), bench.scenario)


def _cases(options: Options) -> list[Case]:
    if options.system:
        sites = [load_site(options.system, options)]
    else:
        sites = [load_site(system, options, source) for system, source in _SITES]
    rivals = options.rivals(*DUTIES)
    seed = SEED if options.seed is None else options.seed
    run = partial(_run, sites, options, rivals, seed)
    numbers = range(1, (options.count or COUNT) + 1)
    return [Case(number, partial(run, number), number <= _QUICK_COUNT) for number in numbers]


def labels_of(rows: Sequence[Row], duty: Duty) -> list[str]:
    present = labels_in(rows)
    return [variant.label for variant in variants({}, duty) if variant.label in present]


def _tables(rows: list[Row]) -> list[Table]:
    outcomes = {"island_s": "islands", "adrift_s": "adrift on one pole", "slip_s": "past 180°"}
    outcomes |= {"came_back": "of which came back", "field_lost_s": "fields lost"}
    kinds = grouped(rows, "kind")
    lines = [
        [kind, len(own), *(sum(bool(row[key]) for row in own) for key in outcomes)]
        for kind, own in [*((kind, kinds[kind]) for kind in KINDS if kind in kinds), ("all", rows)]
    ]
    title = f"Disturbances of seed {rows[0]['seed']}"
    return [Table(title, ["kind", "cases", *outcomes.values()], lines)] + [
        verdict_table(title, rows, origin, labels)
        for duty, (title, origin) in DUTIES.items()
        if (labels := labels_of(rows, duty))
    ]


STUDY = Study(
    "False trips, misses and operate times on random disturbances",
    _cases,
    _tables,
    ("seed", "count"),
)

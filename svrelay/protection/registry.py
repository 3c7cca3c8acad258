"""The one list of protection functions. Config, events, GOOSE and every output follow from it.

The order is that of a bay's GOOSE data set, so a new function goes at the end.
"""

from svrelay.protection import (
    admittance,
    dzf,
    idi,
    impedance_slip,
    ledi,
    loei,
    mho,
    osi,
    overcurrent,
    overfrequency,
    overvoltage,
    reverse_power,
    rocof,
    unbalance,
    underfrequency,
    undervoltage,
    vector_shift,
)

FUNCTIONS = (
    dzf.FUNCTION,
    idi.FUNCTION,
    osi.FUNCTION,
    loei.FUNCTION,
    ledi.FUNCTION,
    vector_shift.FUNCTION,
    rocof.FUNCTION,
    admittance.FUNCTION,
    mho.FUNCTION,
    impedance_slip.FUNCTION,
    undervoltage.FUNCTION,
    overvoltage.FUNCTION,
    underfrequency.FUNCTION,
    overfrequency.FUNCTION,
    reverse_power.FUNCTION,
    unbalance.FUNCTION,
    overcurrent.FUNCTION,
)

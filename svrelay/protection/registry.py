"""The one list of protection functions. Config, events, GOOSE and every output follow from it.

The order is that of a bay's GOOSE data set, so a new function goes at the end.
"""

from svrelay.protection import dzf, idi, loei, osi

FUNCTIONS = (
    dzf.FUNCTION,
    idi.FUNCTION,
    osi.FUNCTION,
    loei.FUNCTION,
)

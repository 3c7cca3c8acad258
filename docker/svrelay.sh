#!/bin/sh
# `svrelay` in the image: hands NET_RAW on as an ambient capability, if the container may have it.
# Without it `replay` still works, and `run` says what is missing.
with_net_raw="/usr/local/libexec/setpriv-net-raw --inh-caps +net_raw --ambient-caps +net_raw"
$with_net_raw true 2>/dev/null || with_net_raw=
exec $with_net_raw /opt/svrelay/bin/svrelay "$@"

#!/bin/sh
# healthy.sh ROLE: the health check of a service in the lab.
set -eu
sent() { awk '$1 == "bus0:" { print $11 }' /proc/net/dev; }

case $1 in
relay) exec python3 -c 'import http.client as h; c = h.HTTPConnection("127.0.0.1:9850"); c.request("GET", "/healthz"); exit(c.getresponse().status != 200)' ;;
listener) exec grep -q ' 0003 ' /proc/net/packet ;; # its raw socket is bound
grid) [ ! -f "$LAB_CAPTURE" ] || exit 0 ;;
esac
before=$(sent)
sleep 2
[ "$(sent)" -gt $((before + 100)) ]

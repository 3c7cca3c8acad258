#!/bin/sh
# start.sh ROLE ARGUMENT...: runs `svrelay ARGUMENT...`, unless the user's capture is mounted.
# Then the generator plays that, the grid rests, and the config is the one the capture suggests.
set -eu
role=$1
shift
[ -f "$LAB_CAPTURE" ] || exec svrelay "$@"

case $role in
generator) exec svrelay publish "$LAB_CAPTURE" --loop --interface bus0 ;;
grid) exec sleep infinity ;;
esac
[ -z "$LAB_OWN_CONFIG" ] || exec svrelay "$@"

config=$(mktemp --suffix .toml)
svrelay inspect "$LAB_CAPTURE" --suggest-config >"$config"
sed -n '/^\[metrics\]/,$p' "$(dirname "$0")/relay.toml" >>"$config"
case $role in
relay) cat "$config" && exec svrelay run "$config" --interface bus0 ;;
listener) exec svrelay watch --config "$config" --interface bus0 ;;
esac

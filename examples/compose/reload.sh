#!/bin/sh
# Reloads the proxies in the given containers. After `docker kill -s HUP`, Docker
# would take them for stopped by hand, and not restart them. The proxy's image has
# no shell, so the signal comes from MySQL's, in the proxy's process namespace.
set -eu

if [ $# = 0 ]; then
	echo "usage: reload.sh CONTAINER...   (docker compose ps -q proxy names a running one)" >&2
	exit 2
fi
for container; do
	docker run --rm --pid "container:$container" --user 65532:65532 --network none --cap-drop ALL \
		--entrypoint /bin/sh "${MYSQL_IMAGE:-mysql:9}" -c 'kill -HUP 1'
done

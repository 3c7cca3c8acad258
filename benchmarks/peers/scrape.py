"""scrape ADDRESS EVERY_S fetches /metrics at that pace, and prints each page's size."""

import http.client
import sys
import time

print('{"event": "ready"}', flush=True)
every_s = float(sys.argv[2])
while True:
    connection = http.client.HTTPConnection(sys.argv[1])
    connection.request("GET", "/metrics")
    print(f'{{"bytes": {len(connection.getresponse().read())}}}', flush=True)
    connection.close()
    time.sleep(every_s - time.monotonic() % every_s)

"""subscribe INTERFACE APPID... counts the samples that libiec61850's subscriber hands to Python."""

import os
import signal
import sys

import pyiec61850.pyiec61850 as iec61850


class Counter(iec61850.SVHandler):
    total = 0

    def trigger(self) -> None:
        Counter.total += 1


signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
receiver, kept = iec61850.SVReceiver_create(), []
iec61850.SVReceiver_setInterfaceId(receiver, sys.argv[1])
for app_id in map(int, sys.argv[2:]):
    subscriber, link = iec61850.SVSubscriber_create(None, app_id), iec61850.SVSubscriberForPython()
    kept.append((Counter(), link))
    link.setLibiec61850SVSubscriber(subscriber)
    link.setEventHandler(kept[-1][0])
    link.subscribe()
    iec61850.SVReceiver_addSubscriber(receiver, subscriber)
iec61850.SVReceiver_start(receiver)
print('{"event": "ready"}', flush=True)
signal.sigwait({signal.SIGTERM})
print(f'{{"frames": {Counter.total}}}', flush=True)
os._exit(0)  # the library's thread is still calling back

"""The MMS server.

libiec61850 runs in a process of its own (`server`, `library`), because it parses what strangers
send and may crash or hang. The service keeps the values (`mirror`), decides on commands
(`controls`) and watches over that process (`process`, `output`).
"""

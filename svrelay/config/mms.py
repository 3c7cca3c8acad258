"""Settings of the MMS server."""

from svrelay.config.base import Address, Settings, setting


class MmsSettings(Settings):
    """The IEC 61850 server for station clients."""

    listen: Address = setting("127.0.0.1:10102", "Address and port to serve on")

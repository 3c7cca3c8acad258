"""Raw sockets, capture files, COMTRADE and SCL."""

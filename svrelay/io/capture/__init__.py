"""Capture files: pcap and pcapng in, pcap out, either through gzip."""

from svrelay.io.capture.links import UNKNOWN_DESTINATION
from svrelay.io.capture.read import read_capture
from svrelay.io.capture.write import CaptureWriter, write_capture

__all__ = ["UNKNOWN_DESTINATION", "CaptureWriter", "read_capture", "write_capture"]

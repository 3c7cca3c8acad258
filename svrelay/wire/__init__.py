"""Ethernet, BER, SV and GOOSE bytes."""

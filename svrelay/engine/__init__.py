"""The step that joins decoding, measuring, protection, trip logic and GOOSE."""

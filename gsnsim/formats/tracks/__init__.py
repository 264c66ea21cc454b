"""Recorded movement: SUMO FCD, GPX, NMEA and tables."""

from gsnsim.formats.tracks.read import read_tracks
from gsnsim.formats.tracks.recording import Recording

__all__ = ["Recording", "read_tracks"]

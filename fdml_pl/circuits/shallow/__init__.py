"""Measurements that a device can run. Start at ``measurement``, which mixes bases and rules."""

from fdml_pl.circuits.shallow.basis import ShortBasis
from fdml_pl.circuits.shallow.measurement import Part, ShallowMeasurement, shallow_of
from fdml_pl.circuits.shallow.rule import Rule

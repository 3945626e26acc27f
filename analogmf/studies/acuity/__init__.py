"""Objective visual acuity, from the EEG's response to gratings."""

from analogmf.studies.acuity.study import Protocol, measure_acuity

__all__ = ["Protocol", "measure_acuity"]

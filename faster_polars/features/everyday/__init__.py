"""Everyday knowledge of names, addresses and contacts, applied to columns by their content."""

from faster_polars.features.everyday.canonical import canonical
from faster_polars.features.everyday.evidence import AGREEMENTS, CONTRADICTIONS, PairEvidence
from faster_polars.features.everyday.roles import ROLES, detect_roles

__all__ = ["AGREEMENTS", "CONTRADICTIONS", "ROLES", "PairEvidence", "canonical", "detect_roles"]

"""Why a pair is, or is not, a candidate and one entity; and how the rules would be run."""

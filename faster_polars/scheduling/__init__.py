"""The paper's stage 3: which candidates to compare, and in what order."""

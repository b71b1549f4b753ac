"""The matchers beside their peers, on the public sets, and on generated tables."""

"""Keeping a store's entities equal to a full run's, by resolving only the region near a change."""

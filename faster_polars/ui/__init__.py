"""The review's front ends: a page on loopback, a notebook widget, and the terminal."""

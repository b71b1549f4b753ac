"""Training the general matcher's prior from public and synthetic sets."""

"""The Fellegi-Sunter matcher: match weights, fitted without labels."""

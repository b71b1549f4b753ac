"""F1 against the number of answers in a review, beside dedupe; its estimates; and its speed."""

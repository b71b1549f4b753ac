"""Text, HTML and colours that explanations and the report share."""

"""The paper's second experiment: fine-tuned language models that score every candidate."""

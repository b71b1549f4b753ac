"""A costly matcher: two records match when their sentence embeddings are close.

    faster-polars run GRAPH --rules FILE --matcher examples/embeddings.py:match \\
        --budget 100 --cache verdicts.duckdb
"""

import os
from functools import cache

import numpy as np
import polars as pl

import faster_polars as fp

MODEL = "Xenova/all-MiniLM-L6-v2"
# A cosine is no probability. Choose this by looking at some pairs of your own data.
SAME_FROM = 0.8
MAX_TOKENS = 256


@cache
def model():
    """Loaded on first use, so that a run that the cache answers never pays for it."""
    # Both libraries send usage data unless told not to.
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Padding, Tokenizer, Truncation

    onnxruntime.disable_telemetry_events()
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.padding, tokenizer.truncation = Padding(), Truncation(MAX_TOKENS)
    weights = hf_hub_download(MODEL, "onnx/model.onnx")
    session = onnxruntime.InferenceSession(weights, providers=["CPUExecutionProvider"])
    return tokenizer.compile(), session


def embed(nodes: pl.DataFrame):
    """The mean of each record's token vectors, scaled to length 1."""
    text = pl.concat_str(pl.col(pl.String), separator=", ", ignore_nulls=True)
    sentences = nodes.drop("id", "label").select(text).to_series().to_list()
    tokenizer, session = model()
    encoded = tokenizer.encode_batch(sentences)
    ids = np.array([each.ids for each in encoded], dtype=np.int64)
    mask = np.array([each.attention_mask for each in encoded], dtype=np.int64)
    inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": np.zeros_like(ids)}
    vectors = (session.run(None, inputs)[0] * mask[:, :, None]).sum(axis=1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def match(pairs: fp.Pairs):
    return (embed(pairs.left) * embed(pairs.right)).sum(axis=1) >= SAME_FROM


# The cache keeps verdicts under this name, so another model or bound starts afresh.
match.identity = f"{MODEL} from {SAME_FROM}"

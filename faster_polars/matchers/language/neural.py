"""The matcher `neural`: a cross-encoder that reads both records at once, as Ditto does.

See Li et al., "Deep Entity Matching with Pre-Trained Language Models", VLDB 2021.
"""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from faster_polars.core.arrays import Floats, Ints
from faster_polars.core.errors import MatcherError, missing_extra
from faster_polars.core.threads import workers
from faster_polars.matchers.language.profiles import MOST_CHARACTERS, Profile, Profiles
from faster_polars.matchers.protocol import Context, Inputs, Pairs, PreparedMatcher, record_numbers

try:
    import torch
    import transformers
except ImportError:
    raise missing_extra("The matcher `neural`", "neural") from None

DEFAULT_MODEL = "cross-encoder/ms-marco-MiniLM-L6-v2"
FORMAT_VERSION = 1
# The key of config.json that marks a model as fine-tuned here, and holds its format version.
_MARK = "faster_polars_format_version"
_MOST_TOKENS, _BATCH, _RATE = 192, 16, 1e-4
# The characters to which values are cut, one after the other, until a pair fits.
_CUTS = (MOST_CHARACTERS, 200, 130, 90, 60, 40)
# A loss near that of a coin, which is ln 2.
_GUESSING = 0.65
_EPOCHS, _LEAST_STEPS, _POOLED = 4, 60, 4

Texts = tuple[str, str]


def prepare(context: Context, inputs: Inputs) -> PreparedMatcher:
    """Fine-tune on the labels, or without any take a model that an earlier run has saved."""
    name, labels = inputs.language_model or DEFAULT_MODEL, inputs.labels
    if labels is None and inputs.language_model is None:
        raise _untaught(name)
    if labels is not None and labels["same"].n_unique() < 2:
        raise MatcherError(
            "`neural` needs labelled pairs of both kinds, same and different. Add some with "
            "`faster-polars review`."
        )
    torch.set_num_threads(workers())
    with torch.random.fork_rng():
        torch.manual_seed(0)
        matcher = CrossEncoder(name, Profiles(context))
        if labels is not None:
            left, right, same = (labels[each].to_numpy() for each in ("left", "right", "same"))
            matcher.fine_tune(matcher.texts(left, right), same.tolist())
        elif not matcher.is_tuned:
            raise _untaught(name)
    return PreparedMatcher("neural", matcher, matcher.identity)


def _untaught(name: str) -> MatcherError:
    return MatcherError(
        f"`neural` has to fine-tune {name} first. Give it --labels FILE, or give the folder "
        "`neural` of an earlier result as --language-model."
    )


def half_precision(device: str) -> Any:
    """A context that computes in bfloat16 where the hardware has it: some three times as fast."""
    if device == "cuda":
        has_it = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        can_tell = hasattr(torch.cpu, "get_capabilities")
        has_it = can_tell and torch.cpu.get_capabilities().get("avx512_bf16", False)
    return torch.autocast(device, torch.bfloat16, enabled=has_it)


class CrossEncoder:
    def __init__(self, name: str, profiles: Profiles) -> None:
        self._profiles, self._is_new = profiles, False
        self._device = "cuda" if torch.cuda.is_available() else "cpu"
        self._tokenizer, self._model = _load(name)
        self._model.to(self._device).eval()
        if (version := getattr(self._model.config, _MARK, FORMAT_VERSION)) != FORMAT_VERSION:
            raise MatcherError(
                f"{name}: format_version is {version}, and this release reads {FORMAT_VERSION}. "
                "Upgrade faster-polars."
            )

    @property
    def is_tuned(self) -> bool:
        return hasattr(self._model.config, _MARK)

    def identity(self) -> bytes:
        digest = hashlib.sha256(self._profiles.identity())
        for weights in self._model.parameters():
            digest.update(weights.detach().cpu().numpy().tobytes())
        return digest.digest()

    def texts(self, left: Ints, right: Ints) -> list[Texts]:
        """Each pair in the order of its texts, which no id or order of rows changes."""
        pairs = map(self._fitted, self._profiles.of(left), self._profiles.of(right))
        return [(min(pair), max(pair)) for pair in pairs]

    def _fitted(self, left: Profile, right: Profile) -> Texts:
        """Long values are cut first, alike in both records, so that none crowds out the others."""
        for most in _CUTS:
            texts = _serialised(left, most), _serialised(right, most)
            if len(self._tokenizer(*texts)["input_ids"]) <= _MOST_TOKENS:
                break
        return texts

    def fine_tune(self, pairs: list[Texts], same: list[bool]) -> None:
        """Both kinds of label weigh the same in all, and a pair is read either way round."""
        examples, random = sorted(zip(pairs, same, strict=True)), np.random.default_rng(0)
        steps = max(_EPOCHS * len(examples) // _BATCH, _LEAST_STEPS)
        rounds = -(-steps * _BATCH // len(examples))
        order = np.concatenate([random.permutation(len(examples)) for _ in range(rounds)])
        weights = torch.tensor([sum(same), len(same) - sum(same)]).float().to(self._device)
        if not self.is_tuned:
            _reset_pooler(self._model)
        # Half of a small model's weights, of which a few hundred labels would reach very few.
        self._model.get_input_embeddings().requires_grad_(False)
        optimiser = torch.optim.AdamW(self._model.parameters(), _RATE, fused=True)
        schedule = transformers.get_linear_schedule_with_warmup(optimiser, steps // 10, steps)
        self._model.train()
        losses = []
        lengths = np.array([len(a) + len(b) for (a, b), _ in examples])
        for batch in _batches(order[: steps * _BATCH], lengths, random):
            texts, answers = zip(*(examples[at] for at in batch), strict=True)
            logits = self._logits([(b, a) if random.random() < 0.5 else (a, b) for a, b in texts])
            wanted = torch.tensor(answers).long().to(self._device)
            loss = torch.nn.functional.cross_entropy(logits, wanted, weights)
            loss.backward()
            losses.append(loss.item())
            torch.nn.utils.clip_grad_norm_(self._model.parameters(), 1.0)
            optimiser.step()
            schedule.step()
            optimiser.zero_grad()
        if not np.mean(losses[-steps // 5 :]) < _GUESSING:
            raise MatcherError(
                f"`neural` could not learn the {len(same):,} labels: it still guesses at them. "
                "Check and add to them, try another --language-model, or use `auto` alone."
            )
        self._model.eval()
        setattr(self._model.config, _MARK, FORMAT_VERSION)
        self._is_new = True

    def __call__(self, pairs: Pairs) -> Floats:
        texts = self.texts(*record_numbers(pairs))
        # On a CPU a batch saves little, and its padding would change a score's last digits.
        size = 1 if self._device == "cpu" else 4 * _BATCH
        with torch.inference_mode():
            logits = [self._logits(texts[at : at + size]) for at in range(0, len(texts), size)]
        return np.asarray(torch.cat(logits).double().softmax(1)[:, 1].cpu().numpy())

    def save(self, folder: Path) -> None:
        """As safetensors, if it was fine-tuned in this run."""
        if self._is_new:
            self._model.save_pretrained(folder)
            self._tokenizer.save_pretrained(folder)

    def _logits(self, pairs: list[Texts]) -> Any:
        left, right = map(list, zip(*pairs, strict=True))
        tokens = self._tokenizer(
            left, right, padding=True, truncation=True, max_length=_MOST_TOKENS, return_tensors="pt"
        )
        with half_precision(self._device):
            return self._model(**tokens.to(self._device)).logits.float()


def _reset_pooler(model: Any) -> None:
    """One trained for another task can keep a few hundred labels from teaching anything.

    See Zhang et al., "Revisiting Few-sample BERT Fine-tuning", ICLR 2021.
    """
    for name, layer in model.named_modules():
        if "pooler" in name and isinstance(layer, torch.nn.Linear):
            layer.reset_parameters()


def _batches(order: Ints, lengths: Ints, random: np.random.Generator) -> Iterator[Ints]:
    """A few batches at a time share out their examples by length, which saves padding."""
    # A pool much larger than a tenth of the examples would give the same batches in every epoch.
    size = _BATCH * int(np.clip(len(lengths) // (10 * _BATCH), 1, _POOLED))
    for some in np.split(order, range(size, len(order), size)):
        by_length = some[np.argsort(lengths[some], kind="stable")]
        yield from random.permutation(by_length.reshape(-1, _BATCH))


def _serialised(profile: Profile, most: int) -> str:
    """Neighbours come last, and so are the first to go if the text is still too long."""
    return " ".join(f"COL {name} VAL {text[:most]}" for name, text in profile.items())


def _load(name: str) -> tuple[Any, Any]:
    """Neither a pickle nor a repository's code is ever run."""
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
        model = transformers.AutoModelForSequenceClassification.from_pretrained(
            name,
            num_labels=2,
            dtype=torch.float32,
            use_safetensors=True,
            trust_remote_code=False,
            ignore_mismatched_sizes=True,
        )
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200].rstrip(".")
        raise MatcherError(
            f"--language-model {name}: cannot load it: {cause}. Name a text encoder with "
            "safetensors weights, on the Hugging Face hub or in a folder."
        ) from None
    return tokenizer, model

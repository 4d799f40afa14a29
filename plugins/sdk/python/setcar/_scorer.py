"""Scorers: class probabilities for rows."""

import os
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Protocol

from numpy.typing import ArrayLike

from . import _plugin_pb2 as pb
from . import _rows, _sklearn
from ._process import Config, Method, digest, read_config, serve


class Classifier(Protocol):
    def predict_proba(self, x: Any, /) -> ArrayLike: ...


Model = Classifier | Callable[[Any], ArrayLike]


@dataclass(frozen=True)
class Scorer:
    """A model, and what the sidecar should know of it. See `serve_scorer`."""

    model: Model
    _: KW_ONLY
    features: Sequence[str] | None = None
    text_features: Sequence[str] = ()
    classes: Sequence[object] | None = None
    frame: bool | None = None
    files: Sequence[str | os.PathLike[str]] = ()
    fingerprint: str | None = None


class _Service:
    predict: Callable[[Any], ArrayLike]
    frame: bool
    names: list[str]

    def __init__(self, load: Callable[[Config], Scorer]) -> None:
        self.load = load

    def open(self, request: pb.OpenRequest) -> pb.OpenScorerResponse:
        config = read_config(request)
        scorer = self.load(config)
        model: Any = scorer.model
        self.predict = getattr(model, "predict_proba", model)
        if not callable(self.predict):
            raise TypeError(f"{type(model).__name__} has no predict_proba; wrap it in CalibratedClassifierCV")
        trained_on = [str(name) for name in getattr(model, "feature_names_in_", [])]
        self.names = trained_on if scorer.features is None else list(scorer.features)
        self.frame = bool(trained_on) if scorer.frame is None else scorer.frame
        if unknown := set(scorer.text_features) - set(self.names):
            raise ValueError(f"text_features has {sorted(unknown)}, which features does not list")
        known = _sklearn.categories(model, self.names)
        features = [
            pb.Feature(name=name, text=name in known or name in scorer.text_features, categories=known.get(name))
            for name in self.names or [""] * getattr(model, "n_features_in_", 0)
        ]
        classes = getattr(model, "classes_", []) if scorer.classes is None else scorer.classes
        return pb.OpenScorerResponse(
            fingerprint=scorer.fingerprint or digest(config, scorer.files),
            description=f"Python {getattr(model, '__name__', type(model).__name__)}",
            features=features,
            classes=[str(label) for label in classes],
            files=[os.path.abspath(path) for path in scorer.files],
            volatile=scorer.fingerprint is None and not scorer.files,
        )

    def score(self, request: pb.ScoreRequest) -> pb.ScoreResponse:
        if self.names:
            request.batch.names[:] = self.names  # the configuration may spell them otherwise
        rows = request.batch.rows
        probabilities = _rows.numbers(self.predict(_rows.features(request.batch, self.frame)), rows, "probabilities")
        if probabilities.size == rows:
            raise ValueError(
                "expected a probability for each class, and got one value a row; return [1 - p, p] for two"
            )
        return pb.ScoreResponse(probabilities=_rows.pack(probabilities))


def serve_scorer_from(load: Callable[[Config], Scorer], *, threads: int = 1) -> None:
    """Serve the scorer that `load` makes from the configuration. Up to `threads` calls run at once."""
    service = _Service(load)
    methods: dict[str, Method] = {
        "Open": (service.open, pb.OpenRequest, pb.OpenScorerResponse),
        "Score": (service.score, pb.ScoreRequest, pb.ScoreResponse),
    }
    serve("Scorer", methods, threads)


def serve_scorer(
    model: Model,
    *,
    features: Sequence[str] | None = None,
    text_features: Sequence[str] = (),
    classes: Sequence[object] | None = None,
    frame: bool | None = None,
    files: Sequence[str | os.PathLike[str]] = (),
    fingerprint: str | None = None,
    threads: int = 1,
) -> None:
    """Serve a function, or a model with `predict_proba`, until the sidecar is done with it.

    The model gets rows × features, with NaN for missing values, and returns rows × classes
    probabilities. A row's result must not depend on the other rows.

    Args:
        features: The names of the columns, in order. By default the model's own, else the configuration's.
        text_features: Those that are text. A scikit-learn encoder's are found without this.
        classes: The labels of the probabilities. By default the model's own, else the configuration's.
        frame: Pass a pandas DataFrame rather than an array. By default, if the model was fitted on one.
        files: All that the model was read from. A change in one makes the sidecar reload.
        fingerprint: A text that changes whenever the probabilities could. With neither this nor
            `files`, the sidecar rescores a few calibration rows now and then to notice a change.
        threads: How many calls may run at once.
    """
    scorer = Scorer(
        model, features=features, text_features=text_features, classes=classes, frame=frame, files=files,
        fingerprint=fingerprint,
    )  # fmt: skip

    def load(config: Config) -> Scorer:
        config.allow()
        return scorer

    serve_scorer_from(load, threads=threads)

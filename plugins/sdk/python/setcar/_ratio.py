"""Ratio plugins: the density of the target over that of the sources."""

import copy
import os
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from . import _plugin_pb2 as pb
from . import _rows
from ._process import Method, UnknownFitError, digest, read_config, serve


@dataclass(frozen=True)
class Sample:
    """Rows as a ratio sees them."""

    x: Any
    """Rows × features, with NaN for missing values."""
    scores: _rows.Floats | None
    """Each row's conformity score for the class in question; None for unlabelled rows."""


Ratio = Callable[[Sample], ArrayLike]
Fit = Callable[[Sample, Sample, int | None], Ratio]


class Trainable(Protocol):
    def fit(self, x: Any, y: Any, /) -> object: ...
    def predict_proba(self, x: Any, /) -> ArrayLike: ...


@dataclass
class _Service:
    learn: Fit
    known: bool
    frame: bool
    files: Sequence[str | os.PathLike[str]]
    description: str

    def __post_init__(self) -> None:
        self.fits: dict[str, Ratio] = {}

    def sample(self, batch: pb.Batch, scores: bytes) -> Sample:
        return Sample(_rows.features(batch, self.frame), _rows.unpack(scores) if scores else None)

    def open(self, request: pb.OpenRequest) -> pb.OpenRatioEstimatorResponse:
        config = read_config(request)
        config.allow()
        fingerprint = digest(config, self.files)
        return pb.OpenRatioEstimatorResponse(fingerprint=fingerprint, description=self.description, known=self.known)

    def fit(self, request: pb.FitRequest) -> pb.FitResponse:
        source, target = (self.sample(s.batch, s.scores) for s in (request.source, request.target))
        name = uuid.uuid4().hex
        self.fits[name] = self.learn(source, target, request.class_index if request.HasField("class_index") else None)
        return pb.FitResponse(id=name)

    def ratios(self, request: pb.RatiosRequest) -> pb.RatiosResponse:
        reply = pb.RatiosResponse()
        for name, scores in zip(request.fit_ids, request.scores, strict=True):
            if name not in self.fits:
                raise UnknownFitError(name)
            ratios = self.fits[name](self.sample(request.batch, scores))
            reply.ratios.append(_rows.pack(_rows.numbers(ratios, request.batch.rows, "ratios")))
        return reply

    def release(self, request: pb.ReleaseRequest) -> pb.ReleaseResponse:
        for name in request.fit_ids:
            self.fits.pop(name, None)
        return pb.ReleaseResponse()

    def serve(self) -> None:
        methods: dict[str, Method] = {
            "Open": (self.open, pb.OpenRequest, pb.OpenRatioEstimatorResponse),
            "Fit": (self.fit, pb.FitRequest, pb.FitResponse),
            "Ratios": (self.ratios, pb.RatiosRequest, pb.RatiosResponse),
            "Release": (self.release, pb.ReleaseRequest, pb.ReleaseResponse),
        }
        serve("RatioEstimator", methods, threads=1)


def serve_ratio_estimator(fit: Fit, *, frame: bool = False, files: Sequence[str | os.PathLike[str]] = ()) -> None:
    """Serve an estimator of your own.

    `fit(source, target, class_index)` returns a function from a `Sample` to a ratio per row, on any
    fixed scale. The index is None when one ratio is to serve all classes. The same rows must give
    the same ratios, so seed whatever is random. With `frame`, `Sample.x` is a pandas DataFrame.
    """
    _Service(fit, False, frame, files, f"Python {getattr(fit, '__name__', 'estimator')}").serve()


def serve_ratio(
    ratio: Trainable | Callable[[Any], ArrayLike], *, frame: bool = False, files: Sequence[str | os.PathLike[str]] = ()
) -> None:
    """Serve known ratios from a function, or estimated ones from a scikit-learn classifier.

    A function gets rows × features, and returns dQ(x|class)/dP(x|class) as rows × classes, or as one
    value a row for all classes. The status then calls the guarantee exact if these are the true ratios.

    A classifier is copied for each class and trained to tell target rows from source rows. Its odds
    are the ratio. Where its `random_state` is None, it is set to 0.

    With `frame`, either gets a pandas DataFrame. `files` are those that the ratios depend on.
    """
    given: Any = ratio

    def look_up(_source: Sample, _target: Sample, class_index: int | None) -> Ratio:
        def of(sample: Sample) -> ArrayLike:
            ratios = _rows.numbers(given(sample.x), len(sample.x), "ratios")
            return ratios if ratios.ndim == 1 else ratios[:, class_index if ratios.shape[1] > 1 else 0]

        return of

    def train(source: Sample, target: Sample, _class_index: int | None) -> Ratio:
        classifier = copy.deepcopy(given)
        for name, value in getattr(classifier, "get_params", dict)().items():
            if name.endswith("random_state") and value is None:
                classifier.set_params(**{name: 0})
        if frame:
            import pandas as pd

            x = pd.concat([source.x, target.x], ignore_index=True)
        else:
            x = np.concatenate([source.x, target.x])
        classifier.fit(x, (np.arange(len(x)) >= len(source.x)).astype(int))

        def odds(sample: Sample) -> ArrayLike:
            p = np.clip(np.asarray(classifier.predict_proba(sample.x), dtype=np.float64)[:, 1], 1e-9, 1 - 1e-9)
            return np.asarray(p / (1 - p))

        return odds

    trainable = hasattr(ratio, "fit")
    description = f"Python {getattr(ratio, '__name__', type(ratio).__name__)}"
    _Service(train if trainable else look_up, not trainable, frame, files, description).serve()

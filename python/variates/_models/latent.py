"""The base of the models that send latent scores through marginals."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

from variates import _core
from variates._config import __version__
from variates._draws import drawing, empty_rows
from variates._inputs.arguments import Floats, RngLike, as_threads, brief
from variates._inputs.frames import PandasLabels
from variates._inputs.labels import Labels
from variates._models.data_arrays import data_array, wants_xarray
from variates._models.laws import Laws, by_variable
from variates._models.saved_labels import LABEL_RECORDS
from variates._models.saved_values import Codec, Record

State: TypeAlias = dict[str, Any]
"""The core's description of a model. Its entry "annotations" has what only Python knows of."""

PathLike: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]


TYPES: dict[str, type["LatentModel"]] = {}
"""The classes of models, by their type in a state."""

_UNCONDITIONED = {"Conditional": "Norta", "ConditionalField": "RandomField"}


def as_path(path: object) -> bytes:
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"path = {brief(path)} must be the name of a file, as a str or a Path.")
    return os.fsencode(path)


def refuse_options(method: str, length: Any, after: Any) -> None:
    if length is not None or after is not None:
        raise ValueError("length and after apply only to a TimeSeries. Leave them out.")
    if method != "exact":
        raise ValueError(f"method = {method!r} applies only to a Gaussian. Leave it out.")


@dataclass(frozen=True)
class Draws:
    """The endless sequence of a model's draws, of which any stretch can be made anywhere."""

    model: Any
    shape: tuple[int, ...]
    """That of one draw."""
    how: Any = None
    """What else the model needs to know, such as the steps of a path."""

    def fill(self, out: Floats, options: _core.DrawOptions) -> None:
        self.model._fill(out, self.how, options)


class LatentModel:
    """It is immutable. A pickle and a file hold the same state, and the core is made from that."""

    _RECORDS: ClassVar[dict[str, Record]] = LABEL_RECORDS
    """The classes of the annotations, by their names in a file."""

    _laws: Laws
    _labels: Labels
    _threads = 0
    _release = __version__
    """The release that fitted the model."""
    _core_model: Any = None
    _restored: State | None = None

    def __init_subclass__(cls, state_type: str | None = None, **others: Any) -> None:
        super().__init_subclass__(**others)
        if state_type is not None:
            TYPES[state_type] = cls

    def _fit(self, threads: int) -> Any:
        """Makes the core of a model that was unpickled or loaded."""
        state = self._restored  # Another thread may have made the core, and dropped the state.
        return restored_core(state, self._native_function(), threads) if state else self._core_model

    def _fitted(self, threads: int = 0) -> Any:
        """The core. After pickling, it is made on these threads, or else on the constructor's."""
        if self._core_model is None:
            self._core_model = self._fit(threads or self._threads)
            self._restored = None
        return self._core_model

    _native = property(_fitted)

    def _annotations(self) -> State:
        return {"labels": self._labels}

    def _own_function(self) -> Any:
        """The user's kernel, which a pickle carries and a file tabulates."""
        return None

    def _native_function(self) -> Any:
        return None

    def _annotate(self, state: State, *, for_file: bool) -> None:
        self._laws.descriptions.write(state.get("marginals", ()))
        if for_file:
            codec = Codec(self._RECORDS, state.get("names"))
            state["annotations"] = codec.encoded_entries(self._annotations())
        else:
            own = {"function": self._own_function(), "threads": self._threads}
            state["annotations"] = self._annotations() | own

    def _state(self, *, for_file: bool, threads: int = 0) -> State:
        state = _core.state_of(self._fitted(threads), for_file, threads)
        self._annotate(state, for_file=for_file)
        return state | {"release": self._release}

    def _read(self, state: State) -> None:
        """Takes all but the core from a state. One that C++ saved has no annotations."""
        annotations, names = state.get("annotations", {}), state.get("names")
        self._labels = annotations.get("labels") or (PandasLabels(names) if names else Labels())
        self._laws = Laws.of_entries(state.get("marginals", []))
        self._threads = annotations.get("threads", 0)

    def __getstate__(self) -> State:
        """With the attributes that a subclass or the user has added."""
        state = self._restored or self._state(for_file=False)
        own = {"_core_model", *vars(restored(state))}
        return state | {"added": {k: value for k, value in vars(self).items() if k not in own}}

    def __setstate__(self, state: State) -> None:
        self._restored = {key: part for key, part in state.items() if key != "added"}
        self._release = state["release"]
        self._read(self._restored)
        vars(self).update(state["added"])

    def _check_annotations(self) -> None:
        """Those of a file must suit its core."""
        count, labels = self._draw_shape()[-1], self._labels
        if len(labels.names or range(count)) != count or len(labels.categories) not in (
            0,
            1,
            count,
        ):
            raise ValueError(f"Its labels are not those of {count} variables.")

    def _draw_shape(self) -> tuple[int, ...]:
        """That of one draw."""
        raise NotImplementedError

    def _draws(self, method: str, length: Any, after: Any) -> Draws:
        """For Dask, whose arguments only some models take."""
        refuse_options(method, length, after)
        return Draws(self, self._draw_shape())

    def _fill(self, out: Floats, how: Any, options: _core.DrawOptions) -> None:
        self._fitted(options.threads).sample_into(out, options)

    def _draw(
        self,
        size: object,
        rng: RngLike,
        threads: int | None,
        progress: bool | None,
        how: Any = None,
    ) -> Floats:
        """A row for each draw."""
        out = empty_rows(size, math.prod(self._draw_shape()))
        with drawing(len(out), rng, threads, progress) as options:
            self._fill(out, how, options)
        return out

    def _summary(self) -> Iterator[str]:
        raise NotImplementedError

    @property
    def max_error(self) -> float:
        """The largest absolute difference between a target correlation and the attained one."""
        return float(self._native.max_error)

    @property
    def marginals(self) -> Any:
        """The marginal laws: a tuple, or for named variables a dict that also takes positions.

        Observations and constants come back as `Empirical`. After `load`, a law that was your own
        object is a `Tabulated`. In what ``given`` returns, these are the laws before conditioning.
        Over 10,000 laws come as a read-only sequence or mapping, which makes each when it is read.
        """
        return by_variable(self._marginal_laws(), self._labels)

    def _marginal_laws(self) -> list[Any]:
        laws: list[Any] = self._laws.objects(lambda: self._native.marginals)
        return laws

    def summary(self) -> str:
        """The marginals by family and parameters, the target, what is attained, and the release."""
        title = f"{type(self).__name__}, made by variates {self._release}"
        return "\n".join(
            [
                title,
                *self._function_warnings(),
                *self._summary(),
                f"max_error: {self.max_error:.2g}",
            ]
        )

    def _function_warnings(self) -> Iterator[str]:
        """A summary calls the user's function, which may have changed. Saving finds that out."""
        if self._own_function() is not None:
            try:
                _core.state_of(self._native, tabulates=True, threads=0)
            except ValueError as error:
                yield f"Warning: {error} The targets below are the function's present values."

    def save(self, path: PathLike, *, threads: int | None = None) -> None:
        """Write the model to one file, which `variates.load` and C++ can open in any later release.

        An earlier file at `path` is replaced only once the new one is whole. A marginal that is
        your own object, and a kernel that is a function, are stored as tables.
        """
        name = as_path(path)
        _core.write_state(self._state(for_file=True, threads=as_threads(threads)), name)


class GivenModel(LatentModel):
    """A model under conditions. Its state has that of the model itself as the entry "model"."""

    _model: Any

    def _annotate(self, state: State, *, for_file: bool) -> None:
        self._model._annotate(state["model"], for_file=for_file)

    def _read(self, state: State) -> None:
        own = {"release": state["release"], "type": _UNCONDITIONED[state["type"]]}
        self._set_model(restored(state["model"] | own))
        self._threads = self._model._threads

    def _set_model(self, model: LatentModel) -> None:
        self._model, self._labels, self._release = model, model._labels, model._release

    def _own_function(self) -> Any:
        return self._model._own_function()

    def _check_annotations(self) -> None:
        self._model._check_annotations()

    def _draw_shape(self) -> tuple[int, ...]:
        shape: tuple[int, ...] = self._model._draw_shape()
        return shape

    def _marginal_laws(self) -> list[Any]:
        laws: list[Any] = self._model._marginal_laws()
        return laws


def sampled_rows(
    model: LatentModel,
    size: object,
    rng: RngLike,
    threads: int | None,
    progress: bool | None,
    xarray: bool,
    how: Any = None,
) -> Any:
    """The draws of a model of vectors, with its labels."""
    as_xarray, labels = wants_xarray(xarray), model._labels
    rows = model._draw(size, rng, threads, progress, how)
    return data_array(rows, labels, ["draw", "variable"], {}) if as_xarray else labels.rows(rows)


def restored(state: State) -> LatentModel:
    """Its core is made when it is first needed."""
    cls = TYPES[state["type"]]
    model = cls.__new__(cls)
    model.__setstate__(state | {"added": {}})
    return model


def restored_core(state: State, function: Any, threads: int) -> Any:
    return _core.restore({k: v for k, v in state.items() if k != "annotations"}, function, threads)

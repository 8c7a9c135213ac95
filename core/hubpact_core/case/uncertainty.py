"""The tables for seasons and scenarios, in the public case and in a hub's own file."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series
from hubpact_core.limits import MAX_MAGNITUDE, MAX_SCENARIOS
from hubpact_core.series.spec import FileSeries
from hubpact_core.table import Table

MAX_DRAWS = 20_000
Count = Annotated[int, Field(ge=1, le=MAX_SCENARIOS)]
Seed = Annotated[int, Field(ge=0)]
Changes = dict[str, dict[str, Any]]
"""New values, by device and then by key."""


class Season(Table):
    """One horizon that stands for a part of the year."""

    weight: float = Field(gt=0, le=1e6)
    """How many times it counts: for a horizon of one day, the days of the season."""
    start: datetime | None = None
    """When it begins, in place of `time.start`. Picks its rows from files."""
    day: int | None = Field(default=None, ge=0)
    """Which day of the record of `typical_days` it is, from 0."""
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = ()
    """The months of a factor's `history` that describe it; all, if left out."""

    @field_validator("start", mode="before")
    @classmethod
    def _iso_start(cls, value: Any) -> Any:
        return Horizon._iso_start(value)


class TypicalDays(Table):
    """Seasons picked from a long record. Every hub's series then cover that record."""

    count: Count
    """How many days to pick."""
    by: tuple[Series, ...] = Field(min_length=1)
    """Public series, such as temperature and price, by which days count as alike."""
    days: int = Field(default=365, ge=1, le=3660)
    """The length of the record, which begins at `time.start`."""
    peaks: bool = False
    """Whether to include the day on which each series of `by` is highest."""


class Moments(Table):
    """What may differ between the seasons of a factor."""

    mean: Series | None = None
    """The mean in each step (1, which suits an error that multiplies a forecast)."""
    deviation: Series | None = None
    """The standard deviation in each step."""
    correlation: float | None = Field(default=None, ge=-1, le=1)
    """Between neighbouring steps (0): at 1 a whole day is high or low together."""
    paths: tuple[Series, ...] = ()
    """For `empirical`: the equally likely outcomes."""


class Factor(Moments):
    """An uncertain quantity with a value in each step."""

    distribution: Literal["normal", "lognormal", "beta", "weibull", "empirical"]
    """`empirical` takes `paths`, or the days of `history`, as they are."""
    shape: float | None = Field(default=None, ge=0.1, le=1000)
    """For `weibull`, in place of `deviation`."""
    low: float | None = None
    """The least value: the start of a beta's range (0), and where other draws are cut off. A
    normal factor without a `mean` is cut off at 0, so that no load turns negative."""
    high: float | None = None
    """The greatest value: the end of a beta's range (1), and where other draws are cut off."""
    history: FileSeries | None = None
    """Past values, to which mean, deviation and correlation are fitted unless they are given."""
    seasons: dict[str, Moments] = Field(default_factory=dict)
    """What differs in a season."""

    @model_validator(mode="after")
    def _keys_suit_the_distribution(self) -> Self:
        foreign: tuple[str, ...] = ("paths",)
        if self.distribution == "empirical":
            foreign = ("mean", "deviation", "correlation", "low", "high")
        for table in (self, *self.seasons.values()):
            for key in foreign:
                if getattr(table, key, None) not in (None, ()):
                    raise ValueError(f"{self.distribution} takes no `{key}`. Remove it")
        if self.shape is not None and self.distribution != "weibull":
            raise ValueError("only a weibull distribution takes `shape`. Give `deviation`")
        if self.shape is not None and self.deviation is not None:
            raise ValueError("`shape` sets the deviation. Give only one of the two")
        return self

    def in_season(self, season: str) -> Self:
        """The factor with that season's values."""
        changes = dict(self.seasons.get(season, ()))
        return self.model_copy(update={k: v for k, v in changes.items() if v not in (None, ())})


class SharedFactor(Factor):
    """A factor that all hubs meet, such as the weather or a price."""

    count: Count | None = None
    """Reduce it on its own to this many outcomes, and combine each with all the others'."""


class PrivateFactor(Factor):
    """A factor of one hub, such as the error of its load forecast."""

    seed: Seed | None = None
    """Joins the public seed. By default it follows from the hub's name, so hubs err apart."""


class Arrivals(Table):
    """How far each driver strays from a car park's timetable, independently of the others."""

    arrival_deviation: float = Field(default=0.0, ge=0, le=12)
    """The standard deviation of the arrival, in hours."""
    departure_deviation: float = Field(default=0.0, ge=0, le=12)
    """That of the departure, in hours."""
    level_deviation: float = Field(default=0.0, ge=0, le=MAX_MAGNITUDE)
    """That of the kWh on arrival."""
    seed: Seed | None = None
    """Joins the public seed. By default it follows from the hub's name."""


class Risk(Table):
    """cost = (1 - weight) * expected cost + weight * CVaR, for each hub and season."""

    weight: float = Field(ge=0, lt=1)
    """How much the bad days count."""
    level: float = Field(default=0.95, ge=0, lt=1)
    """CVaR is the mean cost of the worst 1 - level of the outcomes."""


class Uncertainty(Table):
    """The scenarios. They are public, and every party works out the same ones from these keys."""

    mode: Literal["independent", "two-stage"] = "independent"
    """`independent` plans each scenario on its own. `two-stage` fixes trades and on/off
    decisions before the scenario is known."""
    scenarios: dict[str, Annotated[float, Field(gt=0, le=1)]] = Field(default_factory=dict)
    """Your own scenarios: the probability of each. Hubs say what differs in them."""
    factors: dict[str, SharedFactor] = Field(default_factory=dict)
    """The shared factors, by name."""
    count: Count | None = None
    """The number of outcomes of the factors that have no count of their own, taken together
    (10, unless there are only such counts or `scenarios`)."""
    draws: int = Field(default=1000, ge=1, le=MAX_DRAWS)
    """How many paths of each factor are drawn before the reduction."""
    reduction: Literal["k-means", "forward"] = "k-means"
    """Cluster means, or fast forward selection of draws."""
    seed: Seed = 0
    """The same seed gives the same scenarios."""
    risk: Risk | None = None
    """The aversion to risk of every hub that does not state its own."""

    @field_validator("scenarios")
    @classmethod
    def _sum_to_one(cls, scenarios: dict[str, float]) -> dict[str, float]:
        total = sum(scenarios.values())
        if scenarios and abs(total - 1) > 1e-6:
            raise ValueError(f"the probabilities sum to {total:.7g}. Make them sum to 1")
        return scenarios


class Binding(Table):
    """How a series of a device follows a factor."""

    factor: str
    """The name of a shared factor, or of one of the hub's own."""
    effect: Literal["multiply", "replace", "add"] = "multiply"
    """What scale * factor does to the series."""
    scale: float = Field(default=1.0, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)
    """A number by which the factor is multiplied first."""


def _named(value: Any) -> Any:
    return {"factor": value} if isinstance(value, str) else value


Bound = Annotated[Binding, BeforeValidator(_named, json_schema_input_type=str | Binding)]


class PeriodKeys(Table):
    """The public keys that make more than one period."""

    seasons: dict[str, Season] = Field(default_factory=dict)
    """Horizons that stand for parts of the year, by name."""
    typical_days: TypicalDays | None = None
    """Picks the seasons from a long record."""
    uncertainty: Uncertainty | None = None
    """The scenarios of each season."""

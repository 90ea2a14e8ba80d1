"""A Kalman filter's state whose variables have names, and come and go."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from acquisd.gnss.arrays import Floats, Ints

OUTLIER_SIGMAS = 3.0
REWEIGHTINGS = 4


@dataclass
class Gaussian:
    places: dict[str, int] = field(default_factory=dict)
    mean: Floats = field(default_factory=lambda: np.zeros(0))
    covariance: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def index(self, names: Sequence[str]) -> Ints:
        return np.fromiter(map(self.places.__getitem__, names), np.int64, len(names))

    def estimate(self, name: str) -> tuple[float, float]:
        """The mean and the standard deviation."""
        place = self.places[name]
        return float(self.mean[place]), float(np.sqrt(max(self.covariance[place, place], 0)))

    def weighted_sum(self, names: Sequence[str], weights: Floats) -> tuple[float, float]:
        """Its mean and standard deviation."""
        places = self.index(names)
        variance = weights @ self.covariance[np.ix_(places, places)] @ weights
        return float(weights @ self.mean[places]), float(np.sqrt(max(variance, 0)))

    def weighted_sums(self, places: Ints, weights: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of one sum for each row."""
        blocks = self.covariance[places[:, :, None], places[:, None, :]]
        variances = np.einsum("ri,rij,rj->r", weights, blocks, weights)
        return (weights * self.mean[places]).sum(axis=1), np.maximum(variances, 0)

    def only(self, names: Sequence[str]) -> "Gaussian":
        kept = self.index(names)
        places = {name: place for place, name in enumerate(names)}
        return Gaussian(places, self.mean[kept], self.covariance.take(kept, 0).take(kept, 1))

    def extend(self, other: "Gaussian") -> None:
        """By variables that are independent of ours."""
        size, grown = len(self.mean), len(self.mean) + len(other.mean)
        self.places |= {name: size + place for name, place in other.places.items()}
        covariance = np.zeros((grown, grown))
        covariance[:size, :size], covariance[size:, size:] = self.covariance, other.covariance
        self.mean, self.covariance = np.append(self.mean, other.mean), covariance

    def add(self, priors: Mapping[str, tuple[float, float]]) -> None:
        """Independent variables, by mean and standard deviation. Known names are left alone."""
        new = {name: prior for name, prior in priors.items() if name not in self.places}
        if new:
            means, sigmas = np.array(list(new.values()), float).T
            self.extend(
                Gaussian({name: n for n, name in enumerate(new)}, means, np.diag(sigmas**2))
            )

    def drop(self, unwanted: Callable[[str], bool]) -> None:
        names = [name for name in self.places if not unwanted(name)]
        if len(names) < len(self.places):
            vars(self).update(vars(self.only(names)))

    def transform(self, names: Sequence[str], matrix: Floats) -> None:
        """Replace these variables by `matrix` times them."""
        places = self.index(names)
        self.mean[places] = matrix @ self.mean[places]
        self.covariance[places] = matrix @ self.covariance[places]
        self.covariance[:, places] = self.covariance[:, places] @ matrix.T

    def wander(self, names: Sequence[str], variances: Floats | float) -> None:
        places = self.index(names)
        self.covariance[places, places] += variances

    def wander_together(self, names: Sequence[str], variance: float) -> None:
        places = self.index(names)
        self.covariance[np.ix_(places, places)] += variance

    def relax(
        self, names: Sequence[str], lifetimes: Floats | float, sigmas: Floats | float
    ) -> None:
        """Let variables that vary about zero with these sigmas age by so many lifetimes."""
        kept, places = np.ones(len(self.mean)), self.index(names)
        kept[places] = np.exp(-lifetimes)
        self.mean *= kept
        self.covariance *= kept
        self.covariance *= kept[:, None]
        self.covariance[places, places] += sigmas**2 * -np.expm1(-2 * lifetimes)

    def observe(self, design: Floats, measured: Floats, sigmas: Floats) -> None:
        """Take in measurements, trusting less those that the others contradict."""
        used = np.flatnonzero(design.any(axis=0))
        design = design[:, used]
        cross = self.covariance[:, used] @ design.T
        predicted = design @ cross[used]
        miss = measured - design @ self.mean[used]
        variances = sigmas**2
        for _ in range(REWEIGHTINGS):
            inverse = np.linalg.inv(predicted + np.diag(variances))
            spread = inverse.diagonal() ** -0.5
            size = np.abs(inverse @ miss * spread)  # from what all the others predict, in sigmas
            # One gross error makes its neighbours look bad too, so the worst go first.
            outliers = size > max(1.2 * OUTLIER_SIGMAS, size.max() / 3)
            if not outliers.any():
                break
            variances = variances + outliers * spread**2 * ((size / OUTLIER_SIGMAS) ** 4 - 1)
        self.mean = self.mean + cross @ (inverse @ miss)
        # As a product with itself it stays symmetric, and takes half the work.
        root = cross @ np.linalg.cholesky((inverse + inverse.T) / 2)
        self.covariance -= root @ root.T

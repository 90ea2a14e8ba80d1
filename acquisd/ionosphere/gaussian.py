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
        return np.array([self.places[name] for name in names], np.int64)

    def estimate(self, name: str) -> tuple[float, float]:
        """The mean and the standard deviation."""
        place = self.places[name]
        return float(self.mean[place]), float(np.sqrt(max(self.covariance[place, place], 0)))

    def weighted_sum(self, names: Sequence[str], weights: Floats) -> tuple[float, float]:
        """Its mean and standard deviation."""
        places = self.index(names)
        variance = weights @ self.covariance[np.ix_(places, places)] @ weights
        return float(weights @ self.mean[places]), float(np.sqrt(max(variance, 0)))

    def add(self, priors: Mapping[str, tuple[float, float]]) -> None:
        """Independent variables, by mean and standard deviation. Known names are left alone."""
        new = {name: prior for name, prior in priors.items() if name not in self.places}
        if not new:
            return
        size = len(self.places)
        self.places |= {name: size + offset for offset, name in enumerate(new)}
        means, sigmas = np.array(list(new.values())).T
        covariance = np.diag(np.append(np.zeros(size), sigmas**2))
        covariance[:size, :size] = self.covariance
        self.mean, self.covariance = np.append(self.mean, means), covariance

    def drop(self, unwanted: Callable[[str], bool]) -> None:
        names = [name for name in self.places if not unwanted(name)]
        if len(names) < len(self.places):
            kept = self.index(names)
            self.mean, self.covariance = self.mean[kept], self.covariance[kept][:, kept]
            self.places = {name: place for place, name in enumerate(names)}

    def transform(self, names: Sequence[str], matrix: Floats) -> None:
        """Replace these variables by `matrix` times them."""
        places = self.index(names)
        self.mean[places] = matrix @ self.mean[places]
        self.covariance[places] = matrix @ self.covariance[places]
        self.covariance[:, places] = self.covariance[:, places] @ matrix.T

    def wander(self, names: Sequence[str], variances: Floats | float) -> None:
        places = self.index(names)
        self.covariance[places, places] += variances

    def relax(
        self, names: Sequence[str], lifetimes: Floats | float, sigmas: Floats | float
    ) -> None:
        """Let variables that vary about zero with these sigmas age by so many lifetimes."""
        kept = np.ones(len(self.mean))
        kept[self.index(names)] = np.exp(-lifetimes)
        self.mean *= kept
        self.covariance *= np.outer(kept, kept)
        self.wander(names, sigmas**2 * -np.expm1(-2 * lifetimes))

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
        gain = cross @ inverse
        self.mean = self.mean + gain @ miss
        covariance = self.covariance - gain @ cross.T
        self.covariance = (covariance + covariance.T) / 2

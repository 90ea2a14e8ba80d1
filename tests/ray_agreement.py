"""How well rays files agree with a neighbour's, and among their own systems."""

import numpy as np

import acquisd


def joined(paths):
    tables = [acquisd.read_rays(path).columns for path in sorted(paths)]
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def share_with_values(rays, above_deg=10):
    return np.isfinite(rays["slant_tecu"][rays["elevation_deg"] > above_deg]).mean()


def slant_apart(first, second, above_deg=30):
    """To the same satellite at the same time: the differences, and the two sigmas together."""
    keys = [np.char.add(rays["time"].astype(str), rays["satellite"]) for rays in (first, second)]
    _, one, other = np.intersect1d(*keys, return_indices=True)
    apart_tecu = first["slant_tecu"][one] - second["slant_tecu"][other]
    sigma_tecu = np.hypot(first["sigma_tecu"][one], second["sigma_tecu"][other])
    kept = np.isfinite(apart_tecu) & (first["elevation_deg"][one] > above_deg)
    return apart_tecu[kept], sigma_tecu[kept]


def systems_apart(rays, within_km=100):
    """By pair of systems, the differences in vertical TEC at one time between near points."""
    rows = np.flatnonzero(np.isfinite(rays["vertical_tecu"]))
    time, tecu = rays["time"][rows], rays["vertical_tecu"][rows]
    system = rays["satellite"][rows].astype("U1")
    north, east = (np.radians(rays[f"pierce_{n}_deg"][rows]) for n in ("latitude", "longitude"))
    found = {}
    for step in range(1, np.unique(time, return_counts=True)[1].max()):
        one = np.flatnonzero((time[:-step] == time[step:]) & (system[:-step] != system[step:]))
        other = one + step
        east_rad = (east[one] - east[other]) * np.cos(north[one])
        near = 6371 * np.hypot(north[one] - north[other], east_rad) < within_km
        for a, b in zip(one[near], other[near], strict=True):
            found.setdefault(system[a] + system[b], []).append(abs(tecu[a] - tecu[b]))
    return found

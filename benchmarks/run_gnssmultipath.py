"""Runs in gnssmultipath's environment: OBSERVATIONS NAVIGATION SYSTEMS RESULT.json"""

import json
import sys
import tempfile
from pathlib import Path

import hatanaka
from gnssmultipath import GNSS_MultipathAnalysis

NAMES = {"G": "GPS", "R": "GLONASS", "E": "Galileo", "C": "BeiDou"}

observations, navigation, systems, result = sys.argv[1:]
with tempfile.TemporaryDirectory() as scratch:
    plain = Path(scratch, "observations.rnx"), Path(scratch, "navigation.rnx")
    for path, packed in zip(plain, (observations, navigation), strict=True):
        path.write_bytes(hatanaka.decompress(Path(packed)))
    found = GNSS_MultipathAnalysis(
        *map(str, plain),
        desiredGNSSsystems=list(systems),
        cutoff_elevation_angle=10,
        outputDir=scratch,
        plotEstimates=False,
        plot_polarplot=False,
        include_SNR=False,
        save_results_as_pickle=False,
        write_results_to_csv=False,
        use_LaTex=False,
    )
rms_m = {
    system + code[1:]: round(float(figures["rms_multipath_range1_averaged"]), 4)
    for system in systems
    for band in found[NAMES[system]]["Bands"]
    for code, figures in found[NAMES[system]][band].items()
    if isinstance(figures, dict)
}
Path(result).write_text(json.dumps(rms_m))
